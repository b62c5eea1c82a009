"""Seeded conic problems whose status, and optimum, are known by construction."""

import numpy as np
import pytest
from scipy import sparse

from sosframe.conic.form import Block, ConicProblem, Family


def random_family(rng, shared, first_private):
    count, width = (1, 1) if rng.random() < 0.3 else (rng.integers(3, 7), rng.integers(1, 4))
    length = rng.integers(1, min(len(shared), 8) + 1)
    blocks = []
    for side in rng.integers(1, 6, rng.integers(1, 3)):
        entries = rng.normal(size=(length, side, side)) * (rng.random((length, side, side)) < 0.4)
        blocks.append(
            Block(int(side), sparse.csr_array((entries + entries.mT).reshape(length, -1)))
        )
    rows = first_private - length + np.arange(width * length).reshape(width, length)
    rows[0] = rng.choice(shared, length, replace=False)
    if width == 3 and rng.random() < 0.3:
        rows[2] = rng.choice(shared, length, replace=False)
    return Family(tuple(blocks), rng.normal(size=(count, width)), rows)


def dense_maps(family, height):
    """For each block, the count × height × side × side array of its terms."""
    spread = np.zeros((family.count, height, family.rows.shape[1]))
    for j, rows in enumerate(family.rows):
        spread[:, rows, np.arange(len(rows))] += family.mixing[:, j, None]
    return [
        (spread @ block.gram_map.toarray()).reshape(family.count, height, block.side, block.side)
        for block in family.blocks
    ]


def with_slack(rng, family, y, slack_of):
    """The family with its first coefficient changed, so that −Aᵀy is a chosen multiple of I."""
    weights = family.mixing @ y[family.rows]
    mixing = family.mixing * np.where(weights[:, :1] > 0, -1.0, 1.0)
    weights = mixing @ y[family.rows]
    blocks = []
    for block in family.blocks:
        entries = block.gram_map.toarray()
        needed = (np.abs(weights) @ np.abs(entries).sum(axis=1) / np.abs(weights[:, 0])).max()
        entries[0] += (needed + slack_of) * np.eye(block.side).ravel()
        blocks.append(Block(block.side, sparse.csr_array(entries)))
    return Family(tuple(blocks), mixing, family.rows)


def build(seed, status):
    rng = np.random.default_rng(seed)
    shared = np.arange(rng.integers(2, 25))
    height, families = len(shared), []
    for _ in range(rng.integers(1, 6)):
        families.append(random_family(rng, shared, height))
        height = max(height, families[-1].rows.max() + 1)
    y = rng.choice([-1.0, 1.0], height) * rng.uniform(0.5, 2, height)
    families = [with_slack(rng, family, y, 1.0) for family in families]
    scalars = rng.integers(1, 8)
    nonnegative = rng.random(scalars) < 0.4
    matrix = rng.normal(size=(height, scalars)) * (rng.random((height, scalars)) < 0.5)
    slack = nonnegative * rng.uniform(0.5, 2, scalars)
    s = np.where(nonnegative, rng.uniform(0.5, 2, scalars), rng.normal(size=scalars))

    def image():
        total = np.zeros(height)
        for family in families:
            for terms in dense_maps(family, height):
                root = rng.normal(size=(family.count, *terms.shape[2:]))
                total += np.einsum("ieab,iab->e", terms, root @ root.mT + np.eye(terms.shape[2]))
        return total

    if status == "infeasible":
        matrix -= np.outer(y, y @ matrix + slack) / (y @ y)
    rhs, cost = matrix @ s + image(), matrix.T @ y + slack
    if status == "infeasible":
        rhs += y * (rng.uniform(0.05, 1) * np.abs(y) @ np.abs(rhs) - y @ rhs) / (y @ y)
        cost = rng.normal(size=scalars)
    if status == "unbounded":
        matrix[:, 0] = -image()
        rhs, cost[0] = matrix @ s + image(), -1.0
    return ConicProblem(sparse.csr_array(matrix), rhs, cost, nonnegative, tuple(families))


@pytest.fixture(scope="session")
def random_problem():
    """random_problem(seed, status) has that status."""
    return build


@pytest.fixture(scope="session")
def terms_of():
    """terms_of(family, height) spells a family out as dense arrays."""
    return dense_maps
