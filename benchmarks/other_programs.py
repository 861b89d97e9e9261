"""Peers that run in a process of their own: R's survreg, and an earlier release of survfitpy."""

import io
import json
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

RELEASE = "8f4ca62"
SURVREG = """
suppressMessages(library(survival))
table <- read.csv(file("stdin"))
job <- function() {
    fit <- survreg(Surv(time, event) ~ 1, table)
    c(1 / fit$scale, exp(coef(fit)), sqrt(diag(vcov(fit))))
}
answer <- job()
seconds <- replicate(25, sum(system.time(for (i in 1:40) job(), gcFirst = FALSE)[1:2]) / 40)
cat(format(c(median(seconds), answer), digits = 15))
"""
TIMED = """
import json, time, numpy as np
from survfitpy import *
{setup}
times = []
for _ in range(2):
    began = time.process_time()
    answer = {call}
    times.append(time.process_time() - began)
print(json.dumps([min(times), np.asarray(answer, dtype=float).tolist()]))
"""


def survreg(table):
    """Return the time of a Weibull fit, its shape and scale, and their errors."""
    csv = table.to_csv(index=False)
    printed = subprocess.check_output(["Rscript", "-e", SURVREG], input=csv, text=True)
    seconds, shape, scale, log_scale_error, log_shape_error = map(float, printed.split())
    return seconds, [[shape, scale], [shape * log_shape_error, scale * log_scale_error]]


def now_and_at_release(setup, call):
    """Return the time and the answer of a call that follows some set-up code, here and then."""
    root, command = Path(__file__).parents[1], [sys.executable, "-W", "ignore", "-c"]
    archive = subprocess.check_output(["git", "archive", RELEASE, "survfitpy"], cwd=root)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        script = TIMED.format(setup=setup, call=call)
        printed = [
            subprocess.run([*command, script], cwd=cwd, capture_output=True, check=True).stdout
            for cwd in (root, folder)
        ]
    return map(json.loads, printed)
