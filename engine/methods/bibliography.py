"""The works that the catalogue cites."""

BIBLIOGRAPHY = {
    "LMV19": "L. Lukšan, C. Matonoha and J. Vlček, Hybrid methods for nonlinear least squares problems, "
    "technical report 1246, 2019.",
    "M78": "J. J. Moré, The Levenberg-Marquardt algorithm: implementation and theory, 1978.",
    "WLQ10": "F. Wang, D.-H. Li and L. Qi, Global convergence of Gauss-Newton-MBFGS method for solving the "
    "nonlinear least squares problem, 2010.",
    "Y91": "H. Yabe, Variations of structured Broyden families for nonlinear least squares problems, 1991.",
    "YT91": "H. Yabe and T. Takahashi, Numerical comparison among structured quasi-Newton methods for "
    "nonlinear least squares problems, 1991.",
}


def cited_in(text: str) -> list[str]:
    return [f"[{key}] {reference}" for key, reference in BIBLIOGRAPHY.items() if f"[{key}]" in text]
