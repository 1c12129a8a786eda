"""Writes the simulated data that README.md lists. Run it from this folder."""

from pathlib import Path

import numpy as np


def write(path: str, **columns: np.ndarray) -> None:
    cells = [
        [cell if isinstance(cell, str) else f"{cell:.6g}" for cell in column.tolist()]
        for column in columns.values()
    ]
    Path(path).write_text("".join(",".join(row) + "\n" for row in [list(columns), *zip(*cells, strict=True)]))


def everyday(rng: np.random.Generator) -> None:
    t = np.linspace(0, 10, 26)
    y = 10 * np.exp(-t / 2) + 1
    dy = np.round(0.1 * np.sqrt(y), 2)
    write("everyday/decay.csv", t=t, y=np.round(rng.normal(y, dy), 2), dy=dy)

    dose = np.repeat(np.geomspace(1e-9, 1e-4, 11), 3)
    response = rng.normal(5 + 92 / (1 + (4e-7 / dose) ** 1.3), 2.5)
    response[[7, 25]] = 60, 35
    write("everyday/dose-response.csv", dose=dose, response=np.round(response, 1))

    energy = np.arange(600.0, 720)
    lines = 900 * np.exp(-(((energy - 662) / 4) ** 2) / 2) + 250 * np.exp(-(((energy - 650) / 4) ** 2) / 2)
    write("everyday/spectrum.csv", energy=energy, counts=rng.poisson(lines / (4 * np.sqrt(2 * np.pi)) + 2))

    t = np.linspace(0, 0.02, 200)
    volts = 1.5 * np.exp(-t / 0.007) * np.sin(2 * np.pi * 440 * t + 0.6)
    write("everyday/ring-down.csv", t=t, volts=np.round(rng.normal(volts, 0.04), 3))


def kinetics(rng: np.random.Generator) -> None:
    run, t = np.repeat(np.arange(6), 15), np.tile(np.linspace(0, 420, 15), 6)
    kelvin, initial = 290.0 + 8 * run, rng.uniform(0.8, 1.3, 6)[run]
    rate = 0.008 * np.exp(-52_000 / 8.314 * (1 / kelvin - 1 / 310))
    absorbance = np.round(rng.normal(initial * np.exp(-rate * t) + 0.05, 0.01), 3)
    write("global/kinetics.csv", run=np.array(list("ABCDEF"))[run], kelvin=kelvin, t=t, absorbance=absorbance)


def bundle(rng: np.random.Generator) -> None:
    cameras, points = 6, 90
    camera, point = np.repeat(np.arange(cameras), points), np.tile(np.arange(points), cameras)
    is_seen = (camera + point) % 3 > 0
    camera, point = camera[is_seen], point[is_seen]
    turn, shift = np.linspace(0, 1, cameras), rng.normal(0, 0.3, (cameras, 3))
    turn[2:] += rng.normal(0, 0.05, cameras - 2)
    shift[:2] = 0
    x, y, z = rng.uniform(-1, 1, (points, 3))[point].T
    cos, sin, (dx, dy, dz) = np.cos(turn[camera]), np.sin(turn[camera]), shift[camera].T
    depth = cos * z - sin * x + 6 + dz
    u, v = (np.round(rng.normal(800 * each / depth, 0.5), 1) for each in (cos * x + sin * z + dx, y + dy))
    write("global/bundle.csv", camera=camera + 1, point=point + 1, u=u, v=v)


def pipeline(rng: np.random.Generator) -> None:
    t = np.linspace(0, 10, 21)
    for name, tau in {"reference": 2.0, "runs/a": 1.7, "runs/b": 2.1, "runs/c": 2.6}.items():
        write(f"pipeline/{name}.csv", t=t, y=np.round(rng.normal(10 * np.exp(-t / tau) + 1, 0.1), 2))


def models(rng: np.random.Generator) -> None:
    f = np.geomspace(0.01, 1e5, 57)
    s = 2j * np.pi * f
    z = 12 + 1 / (1 / (85 + 30 / np.sqrt(s)) + 4e-5 * s**0.88)
    z += 0.005 * np.abs(z) * (rng.normal(size=len(f)) + 1j * rng.normal(size=len(f)))
    write("models/impedance.csv", f=f, zr=z.real, zi=z.imag)

    # The current is explicit in the voltage across the junction, so the data need no root.
    junction = np.concatenate([np.linspace(-0.1, 0.4, 14), np.linspace(0.42, 0.59, 18)])
    current = 0.76 - 3e-7 * np.expm1(junction / (1.48 * 0.02638)) - junction / 50
    write("models/solar-cell.csv", V=junction - 0.036 * current, I=np.round(rng.normal(current, 0.001), 4))

    t = 0.025 * np.arange(512)

    def response(t: np.ndarray) -> np.ndarray:
        return 0.1 * np.exp(-(((t - 1.5) / 0.09) ** 2) / 2) + 0.01 * np.exp(-(((t - 1.8) / 0.15) ** 2) / 2)

    decay = 6000 * np.exp(-t / 0.6) + 2500 * np.exp(-t / 3)
    write(
        "models/lifetime.csv", t=t, counts=rng.poisson(8 + np.convolve(response(t - 0.04), decay)[: len(t)])
    )
    write("models/response.csv", t=t[:120], response=np.round(response(t[:120]), 7))


def dynamics(rng: np.random.Generator) -> None:
    from scipy.integrate import odeint

    def rates(y: np.ndarray, _: float) -> list[float]:
        return [0.55 * y[0] - 0.028 * y[0] * y[1], 0.024 * y[0] * y[1] - 0.8 * y[1]]

    year = np.arange(1900.0, 1931)
    hare, lynx = np.round(rng.normal(odeint(rates, [33, 6], year, rtol=1e-10), 2.0), 1).T
    write("dynamics/pelts.csv", year=year, hare=hare, lynx=lynx)


def recipes(rng: np.random.Generator) -> None:
    s, inhibitor = np.tile(2.0 ** np.arange(-1, 6), 3), np.repeat([0.0, 2, 6], 7)
    rate = rng.normal(12 * s / (3 * (1 + inhibitor / 1.5) + s), 0.15)
    write("recipes/enzyme.csv", s=s, inhibitor=inhibitor, rate=np.round(rate, 2))

    conc = np.repeat(3.0 ** np.arange(-2, 7), 2)
    od = (0.05 + 2.45 / (1 + (20 / conc) ** 1.1)) * rng.normal(1, 0.03, len(conc))
    write("recipes/standards.csv", conc=conc, od=np.round(od, 4))

    hours = np.arange(25.0)
    wells = {
        f"{row}{column}": 1.2 * np.exp(-np.exp(-0.1 * (column + 2) * (hours - inflection)))
        for row, inflection in zip("ABC", (6, 8, 10), strict=True)
        for column in range(1, 5)
    }
    noisy = {well: np.round(rng.normal(od, 0.015), 3) for well, od in wells.items()}
    write("recipes/plate.csv", hours=hours, **noisy)

    t = np.arange(0.0, 49, 2)
    is_dosed = np.isin(t, [0, 12, 24])
    since = t[:, None] - t[is_dosed]
    level = np.sum(np.where(since > 0, 100 / 20 * np.exp(-0.15 * since), 0), axis=1)
    level = np.round(level * rng.normal(1, 0.05, len(t)), 3)
    dose, level = np.where(is_dosed, "100", ""), np.where(is_dosed, "", level.astype(str))
    write("recipes/doses.csv", t=t, dose=dose, level=level)

    nm = np.arange(400.0, 701, 5)
    red, green, blue = (np.round(np.exp(-(((nm - at) / 60) ** 2)), 4) for at in (500, 620, 570))
    mixture = np.round(rng.normal(0.5 * red + 0.3 * green + 0.2 * blue, 0.005), 4)
    write("recipes/dyes.csv", nm=nm, red=red, green=green, blue=blue, mixture=mixture)

    kelvin = np.arange(330.0, 421, 3)
    length = 10 + np.where(kelvin < 373, 0.0007, 0.002) * (kelvin - 373)
    write("recipes/expansion.csv", kelvin=kelvin, length=np.round(rng.normal(length, 0.001), 4))

    angle = np.linspace(0, 4, 20)
    x, y = np.round(rng.normal([3 + 12.5 * np.cos(angle), -1 + 12.5 * np.sin(angle)], 0.01), 3)
    write("recipes/bore.csv", x=x, y=y)


if __name__ == "__main__":
    for seed, make in enumerate((everyday, kinetics, bundle, pipeline, models, dynamics, recipes)):
        make(np.random.default_rng(seed))
