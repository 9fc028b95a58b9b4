"""Write the measured figures of README.md and docs/ from `results/`; with --check, only compare.

A figure stands between the comments <!-- measured: NAME --> and <!-- end -->.
"""

import re
import sys
from pathlib import Path

import pandas as pd

from spsbench.io.atomic import write_text
from spsbench.report import findings, style, tables
from spsbench.results.ranking import catalogue_ranking
from spsbench.results.reading import read_results, select_run, with_todays_names
from spsbench.results.table import against_outsiders

ROOT = Path(__file__).resolve().parents[1]
MACHINE = "amd-epyc-2core"  # of the published run
BLOCK = re.compile(r"(<!-- measured: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def main() -> int:
    results = read_results(ROOT / "results", condensed=True)
    run = with_todays_names(select_run(results, MACHINE))
    rivals = against_outsiders(results, run)
    split, ranked = tables.split_table(run, "step"), catalogue_ranking(run)
    blocks = {
        "headline": "\n".join(f"- {sentence}" for sentence in findings.headline(run, rivals)),
        "claim": markdown(tables.claim_table(run)),
        "split": markdown(split[split["size"].isin(split["size"].unique()[-2:])]),
        "real": markdown(tables.real_table(run)),
        "blur": findings.on_a_blur(run),
        "outside": markdown(tables.outside_table(rivals)),
        "ratios": markdown(chief_ratios(tables.ratios_table(run))),
        "gains": findings.on_every_set_up(run),
        "mixed": markdown(tables.mixed_table(run)),
        "ranking": findings.on_the_ranking(ranked),
        "baselines": markdown(stored("baselines")),
        "origin": style.provenance(run),
        "reach": markdown(tables.winners_table(ranked)),
        "remarks": "\n".join(f"- **{a}: {b}.** {c}" for a, b, c in findings.remarks(run)),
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


def chief_ratios(table: pd.DataFrame) -> pd.DataFrame:
    """The published pair and the fairest one, each at its largest size."""
    table = table[table["pair"].isin(["as published", "plain NumPy, preconditioned"])]
    return table[table["size"] == table.groupby("pair")["size"].transform("last")]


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
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


if __name__ == "__main__":
    sys.exit(main())
