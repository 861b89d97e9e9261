"""Store pickles and their answers. It ran once, with the package as it was at commit 8f4ca62."""

import json
import pickle
import warnings
from pathlib import Path

from tests.release.program import plain
from tests.saving.objects import MIGRATED, NOT_MIGRATED, answers

FOLDER = Path(__file__).parent

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    kept = {name: make() for name, make in (MIGRATED | NOT_MIGRATED).items()}
    pickles = {name: pickle.dumps(value, protocol=4) for name, value in kept.items()}
    (FOLDER / "objects.pickle").write_bytes(pickle.dumps(pickles, protocol=4))
    lines = [f"{json.dumps(name)}: {json.dumps(plain(answers(v)))}" for name, v in kept.items()]
    (FOLDER / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
