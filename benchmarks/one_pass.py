"""One pass of residual, Jacobian and reduction, on one core: nlsq's, and one written by hand."""

import timeit

from nlsq_cli.threads import use_one_thread

ROWS = 2_000_000
BLOCK = 8192
FORMULA = "b1*exp(-b2*x) + b3*exp(-(x - b4)^2/b5^2) + b6*exp(-(x - b7)^2/b8^2) - y"


def main() -> None:
    use_one_thread()
    import numpy as np

    from benchmarks.comparing import print_table
    from benchmarks.peers import STARTS, TRUE_PEAKS, peaks, peaks_columns
    from engine.evaluation.linearization import linearization
    from engine.evaluation.rows import Rows
    from engine.expression.graph import column
    from engine.expression.indexing import unknown
    from engine.expression.lowering import Lowering
    from engine.expression.syntax import parse

    x, p = np.linspace(0, 250, ROWS), np.array(STARTS["peaks"])
    y = peaks(x, *TRUE_PEAKS)
    scope = {f"b{j + 1}": unknown(j) for j in range(8)} | {"x": column("x"), "y": column("y")}
    reducer, rows = (
        linearization(Lowering(scope)(parse(FORMULA, "formula")), tuple(range(8))),
        Rows(ROWS, {"x": x, "y": y}),
    )

    def by_hand():
        total = np.zeros((9, 9))
        for first in range(0, ROWS, BLOCK):
            J = peaks_columns(x[first : first + BLOCK], *p)
            A = np.array([*J, p[0] * J[0] + p[2] * J[2] + p[5] * J[5] - y[first : first + BLOCK]])
            total += A @ A.T
        return total

    np.testing.assert_allclose(reducer.gram(rows, p[None])[..., 0], by_hand(), rtol=1e-9, atol=1e-9)
    passes = {
        "nlsq": lambda: reducer.gram(rows, p[None])[..., 0],
        "by hand": by_hand,
        "nlsq, by QR": lambda: reducer.triangle(rows, p),
    }
    times = [
        (name, f"{min(timeit.repeat(each, number=1, repeat=7)) / ROWS * 1e9:.1f}")
        for name, each in passes.items()
    ]
    print_table("One pass, 8 parameters", ("pass", "ns a row"), times)


if __name__ == "__main__":
    main()
