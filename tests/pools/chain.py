"""One pool as a Markov chain: single demands, and exponential resupply with a mean time of 1."""

import itertools

import numpy as np

LONGEST_QUEUE = 40


def pool_shares(rates, stock, queues):
    """By base, the shares of demand that are borrowed and that find the pool empty; and the mean queue."""
    rates = np.array(rates)
    stock = tuple(stock)
    none = (0,) * len(stock)
    shelves = list(itertools.product(*(range(units + 1) for units in stock)))
    states = [(spares, 0) for spares in shelves] + [(none, n) for n in range(1, LONGEST_QUEUE * queues)]
    place = {state: number for number, state in enumerate(states)}
    moves = np.zeros((len(states), len(states)))

    def changed(spares, base, by):
        return place[(*spares[:base], spares[base] + by, *spares[base + 1 :]), 0]

    for number, (spares, waiting) in enumerate(states):
        for base, rate in enumerate(rates):
            givers = (
                [base] if spares[base] else [j for j, units in enumerate(spares) if units == max(spares) > 0]
            )
            for giver in givers:
                moves[number, changed(spares, giver, -1)] += rate / len(givers)
            if not givers and (none, waiting + 1) in place:
                moves[number, place[none, waiting + 1]] += rate
            if not waiting and spares[base] < stock[base]:
                moves[number, changed(spares, base, 1)] += stock[base] - spares[base]
        if waiting:
            moves[number, place[none, waiting - 1]] += sum(stock) + waiting

    balance = (moves - np.diag(moves.sum(axis=1))).T
    balance[-1] = 1.0
    chances = np.linalg.solve(balance, np.arange(len(states)) == len(states) - 1)
    is_out = np.array([spares for spares, _ in states]) == 0
    empty = chances @ is_out.all(axis=1)
    return chances @ is_out - empty, empty, chances @ [waiting for _, waiting in states]
