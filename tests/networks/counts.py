"""Distributions of counts for the network's oracle. The counts are on a last axis."""

from functools import cache

import numpy as np
from scipy import special, stats


def negative_binomial(mean, ratio, size):
    """With the counts on a last axis. A running product keeps its digits for a ratio near 1."""
    mean, extra, x = np.asarray(mean)[..., None], np.maximum(ratio - 1, 1e-100)[..., None], np.arange(size)
    steps = np.where(x == 0, 1.0, (mean + (x - 1) * extra) / ((1 + extra) * np.maximum(x, 1)))
    return np.exp(-mean * special.log1p(extra) / extra) * np.cumprod(steps, axis=-1)


def convolved(first, second):
    total = np.zeros(np.broadcast_shapes(first.shape, second.shape))
    for x in range(size := total.shape[-1]):
        total[..., x:] += first[..., x, None] * second[..., : size - x]
    return total


@cache
def mates_in_batch(mean, ratio, stock, size):
    """E Σ n (n - 1) / E Σ n over the batches, where n of a batch's units are among the latest X - s."""
    x = np.arange(2 * size + stock)
    sizes = stats.logser.pmf(x, 1 - 1 / ratio)
    before, pairs, units = 1.0 * (x[: stock + 1] == 0), 0.0, 0.0
    # By the units before it, up to the stock, the moments of the part of a batch that waits.
    waiting = np.maximum(x - stock + np.arange(stock + 1)[:, None], 0)
    for chance in stats.poisson.sf(np.arange(size), mean / (sizes @ x)):
        pairs += chance * before @ (waiting * (waiting - 1)) @ sizes
        units += chance * before @ waiting @ sizes
        past = before @ sizes[::-1].cumsum()[::-1][stock::-1]
        before = np.r_[np.convolve(before, sizes)[:stock], past]
    return pairs / units if units else 0.0


def losses(pmf):
    """E (X - s)⁺ for s = -1, 0, 1, ..., and 0 at the end."""
    return np.append(pmf, np.zeros((*pmf.shape[:-1], 2)), -1)[..., ::-1].cumsum(-1).cumsum(-1)[..., ::-1]


def correlation_of(in_one_batch, share, ratio, theirs):
    """Of the units that a node of this ratio has among those of a node of `theirs`."""
    relative = ((ratio - 1) / (theirs - 1) - share) / (1 - share) if share < 1 else 0.0
    return np.clip(relative * in_one_batch, 0, 1 - 1e-12)


def beta_binomial(backlog, share, correlation):
    """The distribution of a share of the backlog."""
    x = np.arange(backlog.shape[-1])
    if not np.any(correlation):
        return backlog @ stats.binom.pmf(x, x[:, None], np.max(share))
    odds, share = (1 / (1 - np.asarray(correlation)) - 1)[..., None], np.asarray(share)[..., None]
    # The rising factorials, each over its count's factorial.
    ours, others, both = (
        np.cumprod(np.where(x == 0, 1.0, (f + odds * (x - 1)) / np.maximum(x, 1) / (1 + odds)), -1)
        for f in (share, 1 - share, 1.0)
    )
    per_count = backlog / both
    return ours * np.stack([(per_count[..., y:] * others[..., : len(x) - y]).sum(-1) for y in x], -1)


def spread(pmf, ratio):
    """Until it exceeds no level by less, on average, than a negative binomial of its mean."""
    size = pmf.shape[-1]
    metric = negative_binomial(pmf @ np.arange(size), np.array(ratio), size)
    return np.diff(np.maximum(losses(pmf), losses(metric)), 2)
