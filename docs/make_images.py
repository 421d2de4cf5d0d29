"""Draw the manual's pictures from the example studies."""

from pathlib import Path

from matplotlib.figure import Figure

import gispipe

DOCS = Path(__file__).parent


def save(result, name, size, *plots):
    """Draw some of a result's plots side by side."""
    figure = Figure(size, layout="constrained")
    for axes, plot in zip(figure.subplots(1, len(plots), squeeze=False)[0], plots, strict=True):
        result.plot(*plot, ax=axes)
    figure.savefig(DOCS / "images" / f"{name}.png", dpi=110, bbox_inches="tight")


if __name__ == "__main__":
    city = gispipe.run(DOCS.parent / "configs" / "demo_city.yaml")
    save(city, "demo-city", (11, 4.9), ["segments"], ["links", "criticality"])
    plan = gispipe.run(DOCS.parent / "configs" / "demo_city_retrofit.yaml")
    save(plan, "retrofit-map", (6.4, 5.6), ["links", "retrofit_order"])
    save(plan, "retrofit-curve", (6.4, 3.6), ["retrofit_curve"])
