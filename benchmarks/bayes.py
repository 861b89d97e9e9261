"""Effective draws a second beside vectorised emcee, and the time of a Bayes study on two cores.

Both samplers get one simulated sample of the PLHLD paper's design, and the same gamma priors.
emcee starts in the posterior, is tried with several numbers of walkers, and is judged by the best.
"""

import time

import emcee
import numpy as np
from designs import KMILBE_TRUTH, PLHLD_TRUTH, kmilbe_plan, plhld_plan
from scipy import stats

from survfitpy import Bayes, monte_carlo

SCALES = np.array(list(PLHLD_TRUTH.values())) / 2
PRIOR = {name: stats.gamma(2, scale=s) for name, s in zip(PLHLD_TRUTH, SCALES, strict=True)}
STEPS, RUNS = 3000, 200


def log_posterior(log_params, time, rate, removal):
    """For walkers in rows, in the logs of the parameters."""
    theta, p, mu, delta = np.exp(log_params).T[..., None]
    growth = rate * delta * time
    alive = 2 / (1 + np.exp(mu * np.expm1(growth) / (rate * delta)))
    blend, log_p = (p - 1) * alive, log_params[:, 1:2]
    sf = np.log1p(blend) / log_p
    norm = np.log(-np.expm1(-theta))
    density = blend * (1 - alive / 2) / (log_p * (1 + blend))
    log_pdf = np.log(theta * mu * density) + growth - theta * sf - norm
    total = (log_pdf + removal * (np.log(-np.expm1(-theta * sf)) - norm)).sum(axis=1)
    total += (2 * log_params - np.exp(log_params) / SCALES).sum(axis=1)
    return np.where(np.isnan(total), -np.inf, total)


def by_emcee(table, start):
    columns = tuple(table[name].to_numpy(float) for name in ("time", "group", "removal"))
    sampler = emcee.EnsembleSampler(*start.shape, log_posterior, args=columns, vectorize=True)
    sampler.random_state = np.random.RandomState(1).get_state()
    began = time.process_time()
    with np.errstate(all="ignore"):
        sampler.run_mcmc(start, STEPS)
    seconds = time.process_time() - began
    worth = STEPS * len(start) / sampler.get_autocorr_time(tol=25).max()
    return worth / seconds, sampler.get_chain(flat=True)


def samplers():
    plan = plhld_plan()
    table = plan.simulate(PLHLD_TRUTH, rng=1)
    model = plan.with_data(table)
    began = time.process_time()
    fits = [model.fit(Bayes(PRIOR), rng=seed) for seed in range(RUNS)]
    seconds = (time.process_time() - began) / RUNS
    logs = np.log([fit.draws for fit in fits])
    # Judged from outside, by how much the means vary between seeds, as well as by its own account.
    seen = (logs.var(axis=(0, 1)) / logs.mean(axis=1).var(axis=0, ddof=1)).min()
    claimed = np.mean([fit.ess for fit in fits])
    print(
        f"survfitpy: {seconds * 1e3:.0f} ms a fit; effective size {claimed:.0f} reported, ", end=""
    )
    print(f"{seen:.0f} from {RUNS} seeds, for the worst parameter")
    ours, best = min(seen, claimed) / seconds, 0
    for walkers in (32, 128, 512):
        rate, chain = by_emcee(table, np.unique(logs[0], axis=0)[:: 3000 // walkers][:walkers])
        quartiles = [np.quantile(x, [0.25, 0.5, 0.75], axis=0) for x in (chain, np.vstack(logs))]
        assert (np.abs(np.subtract(*quartiles)) < 0.15 * chain.std(axis=0)).all()
        print(f"emcee, {walkers} walkers: {rate:,.0f} effective draws a second")
        best = max(best, rate)
    print(f"survfitpy: {ours:,.0f} effective draws a second, {ours / best:.1f} times the best")


def study():
    prior = {name: stats.gamma(2, scale=value / 2) for name, value in KMILBE_TRUTH.items()}
    methods = {"squared": Bayes(prior, loss="squared"), "linex": Bayes(prior, loss="linex", c=1)}
    began = time.perf_counter()
    options = {"intervals": ["hpd"], "rng": 1, "n_jobs": 2, "progress": False}
    found = monte_carlo(kmilbe_plan(), KMILBE_TRUTH, methods=methods, reps=1000, **options)
    assert not found.table["failed"].any()
    print(f"KMILBE study, 1,000 posteriors on two cores: {time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    samplers()
    study()
