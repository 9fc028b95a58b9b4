"""Write the measured figures of README.md and docs/ from `results/`; with --check, only compare.

A figure stands between the comments <!-- measured: NAME --> and <!-- end -->.
"""

import re
import sys
from pathlib import Path

import pandas as pd

from spsbench.io.atomic import write_text
from spsbench.report import findings, formats, style, tables
from spsbench.report.contents import Contents
from spsbench.results.reading import read_results, select_run

ROOT = Path(__file__).resolve().parents[1]
MACHINE = "amd-epyc-2core"  # of the published run
BLOCK = re.compile(r"(<!-- measured: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
HEADLINE = (
    findings.on_the_claim,
    findings.on_the_mathematics,
    findings.on_the_ratio,
    findings.on_our_solver,
)
CHIEF_PAIRS = [tables.PAIR_NAMES[name] for name in ("published", "preconditioned")]


def main() -> int:
    results = read_results(ROOT / "results")
    report = Contents(results, select_run(results, MACHINE))
    split, ratios = tables.split_table(report, "step"), tables.ratios_table(report)
    blocks = {
        "headline": "\n".join(f"- {answer(report)}" for answer in HEADLINE),
        "claim": markdown(tables.claim_table(report)),
        "split": markdown(split[split["size"].isin(split["size"].unique()[-2:])]),
        "real": markdown(tables.real_table(report)),
        "outside": markdown(tables.outside_table(report)),
        "ratios": markdown(ratios[ratios["pair"].isin(CHIEF_PAIRS)]),
        "gains": findings.on_every_set_up(report),
        "mixed": markdown(tables.mixed_table(report)),
        "ranking": findings.on_the_ranking(report),
        "baselines": markdown(stored("baselines")),
        "origin": f"{style.provenance(report.run)} {style.libraries(report.run)}",
        "rivals": style.provenance(report.rivals.run),
        "remarks": "\n".join(f"- **{a}: {b}.** {c}" for a, b, c in findings.remarks(report)),
        "profile": markdown(stored("fast_profile")),
        "backgrounds": markdown(stored("backgrounds")),
        "rates": rates(stored("gate_rates")),
    }
    stale = []
    for page in ROOT / "README.md", *ROOT.glob("docs/*.md"):
        old = page.read_text(encoding="utf-8")
        new = BLOCK.sub(lambda block: f"{block[1]}{blocks[block[2]]}\n{block[3]}", old)
        if new != old and "--check" in sys.argv:
            stale.append(page.name)
        elif new != old:
            write_text(page, new)
    if stale:
        print(f"{', '.join(stale)} differ from results/; run scripts/fill_docs.py", file=sys.stderr)
    return int(bool(stale))


def rates(runs: pd.DataFrame) -> str:
    table = runs.groupby("scenario", sort=False).agg(
        **{
            "right verdicts": ("right", "sum"),
            "runs": ("right", "size"),
            "of them under load": ("loaded", "sum"),
            "longest run (s)": ("seconds", "max"),
        }
    )
    return markdown(table.reset_index())


def stored(name: str) -> pd.DataFrame:
    return pd.read_csv(ROOT / "results" / f"{name}.csv").drop(
        columns=["machine", "commit", "format"], errors="ignore"
    )


def markdown(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    lines = [f"| {' | '.join(map(str, row))} |" for row in rows]
    notes = [f"\n{note}.".replace("*", r"\*") for note in formats.notes(lines)]
    return "\n".join(lines + notes)


if __name__ == "__main__":
    sys.exit(main())
