"""The distance search's inner loops, which locate simulated leaks by Bayes' rule.

A sample is one simulated leak. Its residuals are r = q s + noise, where s is the leak's signature
and q is its size as a multiple of the nominal leak. Both r and s are whitened, so the noise is
independent with variance 1. Up to a constant, a leak's log likelihood is then

    q (s·r) - q² (s·s) / 2.

The code calls s·r the product and s·s the energy. Each sensor's readings over the day are condensed
to at most `SUMS` weighted sums. All real numbers are float32.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.compiled import vectorised

Real: TypeAlias = np.float32

RIVALS = 24  # Leaks that `screen` draws from the posterior to compete with the true one.
BLOCK = 32  # Neighbouring leaks that are kept or ruled out together.
SUMS = 4  # The loop in `risks` is written out for exactly this many sums a sensor.
NOISE_ROWS = 2**15  # Rows in the table of standard normal noise that all samples share.
_PARTICLES = 20  # Draws from the posterior that choose an answer. `_median` adds five at a time.
_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
# `_exp` clips its argument to this range, and divides it by 2⁶ before it squares six times.
_FLOOR, _CEILING, _STEP = np.float32(-30), np.float32(15), np.float32(1 / 64)
_RULED_OUT = np.float32(8)  # A block is skipped if all its log odds lie so far below the best.


class Hypotheses(NamedTuple):
    """The possible leaks, and the range of their sizes. Each table is sets of sensors × leaks."""

    energies: Floats
    inverse_energies: Floats
    log_priors: Floats
    least_size: Real
    most_size: Real


class Shared(NamedTuple):
    """The signatures and noise of the sensors that all the sets in a comparison have in common."""

    axes: Floats
    """(Sensors · sums) × axes: an orthonormal basis for the whitened signatures."""
    by_axis: Floats
    """Axes × leaks: the signatures in that basis."""
    by_leak: Floats
    """Leaks × axes: the transpose of `by_axis`."""
    leaks: Hypotheses
    noise: Floats
    """`NOISE_ROWS` × sums: standard normal numbers."""
    slots: Indices
    """Each sensor takes its noise from so many rows after a sample's own."""
    signature_error: Real


class Draws(NamedTuple):
    """For each sample: the true leak, its relative size, and its row in the table of noise."""

    leaks: Indices
    sizes: Floats
    noise_rows: Indices


class Distances(NamedTuple):
    """Two tables of leaks × leaks."""

    metres: Floats
    """What it costs to answer with the one when the other leaks."""
    rough: Indices
    """The loss that the answer minimises, rounded so that a sum over the particles fits 16 bits."""


def distances_of(metres: Floats, losses: Floats) -> Distances:
    steps = np.iinfo(np.int16).max // _PARTICLES - 1
    return Distances(metres, np.ceil(losses * (steps / max(losses.max(), 1))).astype(np.int16))


@vectorised
def _exp(x: Real) -> Real:
    """Approximate exp(x) by (1 + h + h²/2)⁶⁴ with h = x/64, which compiles to SIMD instructions.

    The error is below 1% for x between -6 and 6.
    """
    x = min(max(x, _FLOOR), _CEILING) * _STEP
    y = _ONE + x * (_ONE + _HALF * x)
    for _ in range(6):
        y *= y
    return y


@vectorised
def _fit(product: Real, energy: Real, inverse: Real, least: Real, most: Real) -> Real:
    """Return a leak's log likelihood at its likeliest size: s·r / s·s, clipped to the range."""
    size = min(max(product * inverse, least), most)
    return size * (product - _HALF * size * energy)


@vectorised
def _log_odds(products: Floats, leaks: Hypotheses, precision: Real, logs: Floats) -> None:
    """Fill `logs` with each leak's log likelihood plus log prior, for the first set of sensors.

    `precision` is 1 / the variance of the noise.
    """
    energies, inverses, priors = leaks.energies[0], leaks.inverse_energies[0], leaks.log_priors[0]
    least, most = leaks.least_size, leaks.most_size
    for leak in range(len(logs)):
        fit = _fit(products[leak], energies[leak], inverses[leak], least, most)
        logs[leak] = precision * fit + priors[leak]


@vectorised
def _weigh(weights: Floats) -> float:
    """Turn log odds into an unnormalised posterior, and return its sum."""
    top = _largest(weights)
    total = _ZERO
    for leak in range(len(weights)):
        weights[leak] = _exp(weights[leak] - top)
        total += weights[leak]
    return float(total)


@vectorised
def _largest(values: Floats) -> Real:
    """Return the maximum. It compares the bits as integers, a loop that compilers can vectorise."""
    bits = values.view(np.int32)
    best = np.int32(-(2**31))
    for at in range(len(bits)):
        ordered = np.int32(bits[at] ^ ((bits[at] >> 31) & 0x7FFFFFFF))
        best = max(best, ordered)
    return np.int32(best ^ ((best >> 31) & 0x7FFFFFFF)).view(np.float32)


@vectorised
def _resample(weights: Floats, total: float, offset: float, drawn: Indices) -> None:
    """Fill `drawn` by systematic resampling: at even steps through the cumulative posterior.

    The first draw lies `offset` of a step in. Eight leaks that hold no draw are skipped at once.
    """
    step = total / len(drawn)
    mark, count, leak, running = offset * step, 0, 0, 0.0
    while count < len(drawn) and leak < len(weights):
        if leak + 8 <= len(weights):
            w = weights[leak : leak + 8]
            stride = ((w[0] + w[1]) + (w[2] + w[3])) + ((w[4] + w[5]) + (w[6] + w[7]))
            if running + stride <= mark:
                running, leak = running + stride, leak + 8
                continue
        for _ in range(min(8, len(weights) - leak)):
            running += weights[leak]
            while count < len(drawn) and running > mark:
                drawn[count] = leak
                count, mark = count + 1, mark + step
            leak += 1
    drawn[count:] = drawn[max(count - 1, 0)]


@vectorised
def _runs_in_doubt(logs: Floats, truth: int, runs: Indices, firsts: Indices) -> tuple[int, int]:
    """Count the runs of blocks that are not ruled out, and their leaks.

    A row of `runs` gets a first leak, its position among those kept, and a length. `firsts` gets
    each kept block's first leak. All are unsigned, or no loop over them would run in SIMD lanes.
    """
    floor, count, kept, was_likely = _largest(logs) - _RULED_OUT, 0, 0, False
    for first in range(0, len(logs), BLOCK):
        is_likely = first <= truth < first + BLOCK or _any_above(logs[first : first + BLOCK], floor)
        if is_likely:
            if not was_likely:
                runs[count, 0], runs[count, 1], runs[count, 2] = first, kept, 0
                count += 1
            runs[count - 1, 2] += BLOCK
            firsts[kept // BLOCK] = first
            kept += BLOCK
        was_likely = is_likely
    return count, kept


@vectorised
def _any_above(values: Floats, floor: Real) -> bool:
    above = _ZERO
    for at in range(len(values)):
        above += max(values[at] - floor, _ZERO)
    return bool(above > 0)


@vectorised
def _median(drawn: Indices, runs: Indices, firsts: Indices, rough: Indices, sums: Indices) -> int:
    """Return the kept leak with the least summed loss to the `drawn` ones: the posterior's medoid.

    `drawn` arrives as positions among the kept leaks and is overwritten. `sums` is work space.
    """
    sums[:] = 0
    for at in range(_PARTICLES):
        drawn[at] = firsts[drawn[at] // BLOCK] + drawn[at] % BLOCK
    for at in range(0, _PARTICLES, 5):
        a, b, c, d, e = drawn[at], drawn[at + 1], drawn[at + 2], drawn[at + 3], drawn[at + 4]
        for run in range(len(runs)):
            first, start = runs[run, 0], runs[run, 1]
            for step in range(runs[run, 2]):
                leak = first + step
                three = rough[a, leak] + rough[b, leak] + rough[c, leak]
                sums[start + step] += three + rough[d, leak] + rough[e, leak]
    least = np.int32(2**31 - 1)
    for at in range(len(sums)):  # The position rides in the low bits.
        least = min(least, np.int32((np.int32(sums[at]) << 16) | at))
    return int(firsts[(least & 0xFFFF) // BLOCK] + (least & 0xFFFF) % BLOCK)


@vectorised
def _noise_scales(shared: Shared, draws: Draws, energies: Floats) -> Floats:
    """Return the noise's standard deviation, sets × samples: sqrt(1 + (e q)² s·s).

    The relative error e of a signature adds to the noise, as it does in the `bayes` localizer.
    """
    scales = np.empty((len(energies), len(draws.leaks)), np.float32)
    for which in range(len(energies)):
        for sample in range(len(draws.leaks)):
            error, leak = shared.signature_error * draws.sizes[sample], draws.leaks[sample]
            scales[which, sample] = np.sqrt(1 + error * error * energies[which, leak])
    return scales


@vectorised
def _readings(shared: Shared, draws: Draws, scales: Floats) -> tuple[Floats, Floats]:
    """Simulate each sample's residuals, q s + scale × noise, at its largest scale among the sets.

    Return the residuals and the unscaled noise, both samples × axes.
    """
    slots, table, count = shared.slots, shared.noise, len(draws.leaks)
    sums, drawn = table.shape[1], np.empty((count, len(shared.axes)), np.float32)
    for sample in range(count):
        for sensor in range(len(slots)):
            row = np.uint64(draws.noise_rows[sample] + slots[sensor]) % np.uint64(NOISE_ROWS)
            for at in range(sums):
                drawn[sample, sensor * sums + at] = table[row, at]
    noise = drawn @ shared.axes
    readings, by_leak = np.empty_like(noise), shared.by_leak
    for sample in range(count):
        size, leak, scale = draws.sizes[sample], draws.leaks[sample], _widest(scales, sample)
        for axis in range(noise.shape[1]):
            readings[sample, axis] = size * by_leak[leak, axis] + scale * noise[sample, axis]
    return readings, noise


@vectorised
def _widest(scales: Floats, sample: int) -> Real:
    widest = _ONE
    for which in range(len(scales)):
        widest = max(widest, scales[which, sample])
    return widest


@vectorised
def risks(
    shared: Shared, signatures: Floats, leaks: Hypotheses, distances: Distances, draws: Draws
) -> tuple[Floats, Indices]:
    """Return each sample's expected miss and its answer, both as sets × samples.

        risk = the sum over leaks j of posterior(j) × metres[answer, j]

    Each set is the shared sensors and one more, whose `signatures` are sets × sums × leaks. Only
    the leaks that the shared sensors do not rule out are weighed. The answer is the best one for a
    few draws from the posterior, which is nearly the best for the whole posterior.
    """
    noise_scales = _noise_scales(shared, draws, leaks.energies)
    readings, noise = _readings(shared, draws, noise_scales)
    count, (sets, samples) = signatures.shape[2], noise_scales.shape
    products = readings @ shared.by_axis
    # With one set, `excess` below is 0, so any array of this shape serves.
    noise = noise @ shared.by_axis if sets > 1 else products
    residuals = np.zeros(SUMS, np.float32)
    found, answers = np.empty((sets, samples), np.float32), np.zeros((sets, samples), np.int64)
    logs, firsts = np.empty(count, np.float32), np.empty(count // BLOCK, np.uint32)
    drawn, sums = np.zeros(_PARTICLES, np.uint32), np.empty(count, np.int16)
    run_buffer, metres = np.empty((count // BLOCK, 3), np.uint64), distances.metres
    energies, inverses, priors, least, most = leaks
    for sample in range(samples):
        widest, truth = _widest(noise_scales, sample), draws.leaks[sample]
        _log_odds(products[sample], shared.leaks, _ONE / (widest * widest), logs)
        run_count, kept = _runs_in_doubt(logs, truth, run_buffer, firsts)
        runs, weights, loss_sums = run_buffer[:run_count], logs[:kept], sums[:kept]
        for which in range(sets):
            scale = noise_scales[which, sample]
            # The shared residuals hold the widest noise, so this set takes the excess out again.
            excess, precision = widest - scale, _ONE / (scale * scale)
            for at in range(shared.noise.shape[1]):
                residuals[at] = draws.sizes[sample] * signatures[which, at, truth]
                residuals[at] += scale * shared.noise[draws.noise_rows[sample], at]
            p, q, r, s = residuals[0], residuals[1], residuals[2], residuals[3]
            for run in range(run_count):
                first, start = runs[run, 0], runs[run, 1]
                for step in range(runs[run, 2]):
                    leak = first + step
                    product = products[sample, leak] - excess * noise[sample, leak]
                    product += p * signatures[which, 0, leak] + q * signatures[which, 1, leak]
                    product += r * signatures[which, 2, leak] + s * signatures[which, 3, leak]
                    fit = _fit(product, energies[which, leak], inverses[which, leak], least, most)
                    logs[start + step] = precision * fit + priors[which, leak]
            total = _weigh(weights)
            _resample(weights, total, 0.5, drawn)
            answer, risk = _median(drawn, runs, firsts, distances.rough, loss_sums), _ZERO
            for run in range(run_count):
                first, start = runs[run, 0], runs[run, 1]
                for step in range(runs[run, 2]):
                    risk += logs[start + step] * metres[answer, first + step]
            found[which, sample], answers[which, sample] = risk / total, answer
    return found, answers


@vectorised
def screen(
    shared: Shared, innovations: Floats, wide_noise: Floats, distances: Floats, draws: Draws
) -> Floats:
    """Estimate the miss with each site as the next sensor, summed over the samples: one value a
    site.

    Rivals to the true leak are drawn from the posterior so far. Each is weighted by its likelihood
    ratio against the true leak at the new site, where the noise is z:

        gap    = rival's size × its innovation - true size × the true leak's innovation
        weight = exp(gap z - gap² / 2)
        miss   = sum(weight × distance to the true leak) / (1 + sum(weight))

    The 1 is the true leak's own weight. `innovations` is leaks × sites: the part of each whitened
    signature that the chosen sensors do not predict. A row of `wide_noise` holds one number for
    each rival's size, and then z.
    """
    sites, leaks = innovations.shape[1], shared.leaks
    noise_scales = _noise_scales(shared, draws, leaks.energies)
    products = _readings(shared, draws, noise_scales)[0] @ shared.by_axis
    weights, rivals = np.empty(products.shape[1], np.float32), np.zeros(RIVALS, np.uint32)
    totals = np.zeros(sites, np.float32)
    weight_sums, weighted_misses = np.empty(sites, np.float32), np.empty(sites, np.float32)
    for sample in range(len(products)):
        truth, scale = draws.leaks[sample], _ONE / noise_scales[0, sample]
        _log_odds(products[sample], leaks, scale * scale, weights)
        # Multiples of the golden ratio spread the offsets evenly between 0 and 1.
        _resample(weights, _weigh(weights), (sample * 0.618034) % 1, rivals)
        noise = wide_noise[draws.noise_rows[sample]]
        true_size, own_noise = draws.sizes[sample] * scale, noise[RIVALS]
        weight_sums[:], weighted_misses[:] = 1, 0
        for at in range(RIVALS):
            rival = rivals[at]
            inverse = leaks.inverse_energies[0, rival]
            size = products[sample, rival] * inverse + noise[at] * np.sqrt(inverse) / scale
            size = min(max(size, leaks.least_size), leaks.most_size) * scale
            distance = distances[truth, rival]
            for site in range(sites):
                gap = size * innovations[rival, site] - true_size * innovations[truth, site]
                weight = _exp(gap * (own_noise - _HALF * gap))
                weight_sums[site] += weight
                weighted_misses[site] += weight * distance
        for site in range(sites):
            totals[site] += weighted_misses[site] / weight_sums[site]
    return totals
