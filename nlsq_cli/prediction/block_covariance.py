"""The covariance of a fit with many groups, as a result holds it for `predict`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from engine.inference import BlockFactors, BlockInverse
from nlsq_cli.analysis.result import Result
from nlsq_cli.compiler.parameters import Layout

_MOST_FOR_AN_UNKNOWN, _ALWAYS_FEW = 32, 1_000_000
"""Stored numbers. Beyond both, they would dwarf the rest of the result."""
_COMPRESSED_ROWS = {"values": "data", "columns": "indices", "starts": "indptr"}


def block_covariance_record(result: Result, layout: Layout) -> dict[str, Any] | None:
    if not (result.uncertainty and result.uncertainty.has_blocks):
        return None
    (local, coupling, shared), null_space, scales = result.uncertainty.block_factors(layout.size)
    if local.nnz + coupling.nnz + shared.size > max(_MOST_FOR_AN_UNKNOWN * layout.size, _ALWAYS_FEW):
        return None
    sparse = {
        name: {key: getattr(matrix, field) for key, field in _COMPRESSED_ROWS.items()}
        for name, matrix in (("local", local), ("coupling", coupling))
    }
    return {
        "names": list(layout.names()),
        **sparse,
        "shared": shared,
        "null_space": null_space,
        "scales": scales,
    }


def block_factors(record: Mapping[str, Any], names: list[str]) -> BlockFactors:
    """In the order of `names`, since a tool may have sorted the result's keys."""
    from scipy.sparse import csr_array

    places = {name: place for place, name in enumerate(record["names"])}
    order, shared = [places[name] for name in names], np.array(record["shared"], dtype=float, ndmin=2)

    def matrix(rows: Mapping[str, Any], width: int | None = None) -> Any:
        values, (columns, starts) = (
            np.array(rows["values"], dtype=float),
            (np.array(rows[key], dtype=np.intp) for key in ("columns", "starts")),
        )
        if width is None:  # numbered anew, so that no stored number decides how much memory is taken
            columns, width = np.unique(columns, return_inverse=True)[1], len(columns) + 1
        stored = csr_array((values, columns, starts), shape=(len(order), width))
        stored.check_format()
        return stored[order]

    inverse = BlockInverse(
        matrix(record["local"]),
        matrix(record["coupling"], len(shared)),
        shared.reshape(len(shared), len(shared)),
    )
    null_space = np.array(record["null_space"], dtype=float).reshape(-1, len(order))
    return BlockFactors(inverse, null_space[:, order], np.array(record["scales"], dtype=float)[order])
