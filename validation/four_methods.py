"""All four methods on simulated elbows of known stiffness: the table in docs/choosing.md."""

import pandas as pd

from impedance_protocols.comparison.study import STUDY, StudySettings

if __name__ == "__main__":
    results = STUDY.work(StudySettings()).results
    for part in ("mean", "sd"):
        print(f"{part} over simulated participants\n{pd.DataFrame(results[part]).round(2)}")
