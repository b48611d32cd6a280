"""The sub-commands of `myoimp`. Each module has `add_parser(subparsers)`."""

#: What `myoimp --help` lists, without importing any of them.
SUMMARIES = {
    "adapt": "correct a stored model for another day",
    "answer": "fill in a session's questionnaire",
    "calibrate": "fit a model to recordings",
    "cocontraction": "measure co-contraction, by phase and over visits",
    "cohort": "calibrate, estimate and score many people",
    "compare": "run several models on one recording",
    "enable": "let a running bridge drive its robot",
    "estimate": "run a model over a recording and write CSV",
    "export": "write sessions as tables for R, MATLAB or pandas",
    "inspect": "list a file's channels and check the quality of its EMG",
    "replay": "recompute a session from its bag's inputs",
    "report": "rebuild a report, or compare several sessions",
    "resume": "let a run go on that the guard is holding",
    "run": "run a protocol, record it and write its report",
    "stop": "hold the robot of a running bridge, at the safe impedance",
    "study": "run a simulation study and write its report",
    "view": "watch a recorded session in the browser",
}
