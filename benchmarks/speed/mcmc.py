"""The sampler of `invert_attenuation` against emcee on the same posteriors, on one core, and its calibration."""

import time

import emcee
import numpy as np

from benchmarks import timing
from earths import posteriors
from favoflow.inversion.attenuation import mcmc

NOISES = (0.002, 0.01, 0.05)  # of LQEI
POSTERIORS, WALKERS, STEPS, DRAWS = 3, 32, 12_000, 100_000


def effective_samples(draws):
    """For (step, chain, unknown): the least over the unknowns, of their values or their distances from the median."""
    bounded = np.arctan(draws.astype(float))
    both = np.concatenate([bounded, np.abs(bounded - np.median(bounded, axis=(0, 1)))], axis=2)
    return len(draws) * draws.shape[1] / max(1.0, emcee.autocorr.integrated_time(both, tol=0).max())


def race(posterior, random):
    """Effective samples a second for both, and how far their medians are apart in widths from P10 to P90."""
    started = time.process_time()
    own = mcmc.sample(mcmc.Posteriors(*(each[None] for each in posterior)), DRAWS, random)[0].transpose(2, 0, 1)
    seconds = time.process_time() - started
    # emcee gets a vectorised density and starts from the posterior itself, so it needs no warm-up.
    peer = emcee.EnsembleSampler(WALKERS, 5, posteriors.log_density, args=[posterior], vectorize=True)
    peer.random_state = np.random.RandomState(0).get_state()
    started = time.process_time()
    peer.run_mcmc(own[:: DRAWS // WALKERS, 0].astype(float), STEPS)
    peer_seconds = time.process_time() - started
    low, middle, high = np.quantile(own, [0.1, 0.5, 0.9], axis=(0, 1))
    apart = np.abs(np.median(peer.get_chain(), axis=(0, 1)) - middle) / (high - low)
    return effective_samples(own) / seconds, effective_samples(peer.get_chain()) / peer_seconds, apart.max()


def main():
    timing.use_one_core()
    random, rows = np.random.default_rng(1), []
    for noise in NOISES:
        shares = []
        for printed in (False, True):
            truth, many = posteriors.from_the_prior(4000, noise, printed, seed=1)
            shares.append(posteriors.coverage(truth, mcmc.sample(many, 400, random)))
        rows.append([noise, *(", ".join(f"{100 * share:.0f}" for share in each) for each in shares)])
    print("Per cent of 4000 rocks from the prior within P10 to P90, for the five unknowns.")
    timing.print_table(["noise of LQEI", "consistent form", "printed form"], rows)
    rows = []
    for noise in NOISES:
        many = posteriors.from_the_prior(POSTERIORS, noise, seed=2)[1]
        own, peer, apart = np.transpose([race(posteriors.one(many, index), random) for index in range(POSTERIORS)])
        ratios = f"{np.min(own / peer):.0f}x to {np.max(own / peer):.0f}x"
        rows.append([noise, f"{np.median(own):,.0f}", f"{np.median(peer):,.0f}", ratios, f"{apart.max():.2f}"])
    print(f"\nEffective samples a second, on {POSTERIORS} posteriors for each noise.")
    timing.print_table(
        ["noise of LQEI", "favoflow", f"emcee {emcee.__version__}", "ratio", "medians apart, in widths"], rows
    )


if __name__ == "__main__":
    main()
