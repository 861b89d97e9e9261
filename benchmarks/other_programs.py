"""Peers that run in a process of their own: R's survreg, and survfitpy's first release."""

import io
import json
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

RELEASE = "407000d"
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
ON_THE_README_FIT = """
import json, time, numpy, survfitpy
scheme = survfitpy.ProgressiveII([1] * 20 + [0] * 60)
table = survfitpy.datasets.load("plhld_exp_stress")
res = survfitpy.LifeModel(table, dist="plhld", stress="exp", censoring=scheme).fit()
times = []
for _ in range(4):
    began = time.process_time()
    answer = {call}
    times.append(time.process_time() - began)
print(json.dumps([sorted(times[1:])[1], numpy.asarray(answer).tolist()]))
"""


def survreg(table):
    """Return the time of a Weibull fit, its shape and scale, and their errors."""
    csv = table.to_csv(index=False)
    printed = subprocess.check_output(["Rscript", "-e", SURVREG], input=csv, text=True)
    seconds, shape, scale, log_scale_error, log_shape_error = map(float, printed.split())
    return seconds, [[shape, scale], [shape * log_shape_error, scale * log_scale_error]]


def now_and_at_release(call):
    """Return the time and the answer of a call on the README's PLHLD fit, here and then."""
    root, command = Path(__file__).parents[1], [sys.executable, "-W", "ignore", "-c"]
    archive = subprocess.check_output(["git", "archive", RELEASE, "survfitpy"], cwd=root)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        script = ON_THE_README_FIT.format(call=call)
        printed = [
            subprocess.run([*command, script], cwd=cwd, capture_output=True, check=True).stdout
            for cwd in (root, folder)
        ]
    return map(json.loads, printed)
