"""The time of a 200 × 200 stability map whose equilibrium moves with both parameters."""

import time

import ecopde


def measure() -> float:
    """Seconds for the verdicts and the boundaries of `bazykin`, the least of three tries."""
    model = ecopde.load("bazykin")
    times = []
    for _ in range(3):
        began = time.perf_counter()
        chart = model.stability_map({"a": (1, 8), "c": (0.1, 3)})
        if {"turing", "hopf", "existence"} - set(chart.boundaries["boundary"]):
            raise RuntimeError("The map lacks a boundary.")
        times.append(time.perf_counter() - began)
    return min(times)


def main() -> None:
    print(f"200 × 200 map of bazykin, with its boundaries: {measure():.2f} s")


if __name__ == "__main__":
    main()
