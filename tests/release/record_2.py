"""Store the second program's answers and pickles. It ran once, on commit 8f4ca62."""

import json
import pickle
import warnings
from pathlib import Path

from tests.release import program_2
from tests.release.program import plain

FOLDER = Path(__file__).parent

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = [*program_2.PARTS, *program_2.SIMULATED_PARTS, program_2.signatures]
    answers = {part.__name__: plain(part()) for part in parts}
    kept = {name: fit() for name, fit in program_2.FITS.items()}
    answers["objects"] = {}
    for name, (make, ask) in program_2.OBJECTS.items():
        kept[name] = make()
        answers["objects"][name] = plain(ask(kept[name]))
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in answers.items()]
    (FOLDER / "answers_2.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    # Each is pickled alone, so that one which no longer opens does not hide the others.
    pickles = {name: pickle.dumps(value, protocol=4) for name, value in kept.items()}
    (FOLDER / "objects_2.pickle").write_bytes(pickle.dumps(pickles, protocol=4))
