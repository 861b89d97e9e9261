"""Store the program's answers and pickles. It ran once, on commit 407000d: never run it again."""

import json
import pickle
import warnings
from pathlib import Path

import survfitpy as sf
from tests.release import program

FOLDER = Path(__file__).parent

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    answers = {
        part.__name__: program.plain(part()) for part in [*program.PARTS, program.signatures]
    }
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in answers.items()]
    (FOLDER / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    kept = {
        "fits": {name: make().fit() for name, make in program.MODELS.items()},
        "plan": sf.LifeModel(stress=sf.RampStress([1, 3]), censoring=sf.TypeII(6, 3)),
        "scheme": sf.TypeI({"a": 5, "b": 7}, 2.5),
        "stress": sf.RampStress([1, 3], start=2),
    }
    (FOLDER / "objects.pickle").write_bytes(pickle.dumps(kept, protocol=4))
