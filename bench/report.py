"""Write docs/benchmarks.md and its figures from the last run: `python -m bench.report`."""

from pathlib import Path
from string import Template

from bench import figures, tables, targets

DOCS = Path(__file__).parents[1] / "docs"


def main() -> None:
    template = Template(Path(__file__).with_name("report.md").read_text("utf-8"))
    page = template.substitute({n: getattr(tables, n)() for n in template.get_identifiers()})
    (DOCS / "benchmarks.md").write_text(page, "utf-8")
    figures.draw_all(DOCS / "figures")
    print("wrote docs/benchmarks.md and docs/figures/")
    for target in targets.everything():
        if target.missed:
            print(f"missed: {target.case}: {target.value:.3g}, against {target.bound:g}")


if __name__ == "__main__":
    main()
