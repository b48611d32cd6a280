"""`myoimp answer`: put a session's open questions to the participant."""

import argparse
from typing import Any

from impedance_core.console import say, show
from impedance_core.errors import InputError


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("answer")
    parser.add_argument("session", metavar="SESSION", help="running or finished")
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from impedance_core.session.folder import Session
    from impedance_protocols.questionnaire import read_forms

    folder = Session(options.session).path
    forms = read_forms(folder)
    if not forms:
        raise InputError(
            f"{folder}: no questions are due; a protocol that has some asks only a real person"
        )
    for form in forms:
        if form.open_questions:
            show(f"After {form.after_trials} trials of the {form.block} block (Enter declines):")
        for key in form.open_questions:
            try:
                answer = _ask(form.questions[key].text, form.questions[key].choices)
            except EOFError:
                raise InputError(
                    f"{form.path(folder)}: input ended with questions open; run this again for them"
                ) from None
            form = form.answered(key, answer)
            form.save(folder)
    show("Every question has been asked. After the run, `myoimp report` adds late answers.")


def _ask(question: str, choices: tuple[str, ...]) -> str:
    """Return free text, or the one choice that the reply begins."""
    while True:
        reply = input(f"{question} ({', '.join(choices)}) " if choices else f"{question} ").strip()
        if not reply:
            return "declined"
        if not choices:
            return reply.encode(errors="replace").decode()
        begun = [choice for choice in choices if choice.casefold().startswith(reply.casefold())]
        exact = [choice for choice in begun if len(choice) == len(reply)]
        if exact or len(begun) == 1:
            return (exact or begun)[0]
        say(f"Please answer {', '.join(choices[:-1])} or {choices[-1]}.")
