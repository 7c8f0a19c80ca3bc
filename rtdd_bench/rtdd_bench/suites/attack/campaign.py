"""A campaign of searches, its table, and the counter-examples that it leaves."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rtdd_bench.campaign import Record
from rtdd_bench.statistics import markdown_table
from rtdd_bench.suites.attack.counterexamples import save_encounter
from rtdd_bench.suites.attack.search import Search, run_searches

_PROMISES = "123"
_HEADER = (
    *("", "Family", "Encounters", "Robot drove", "With contact", "Highest impact, m/s"),
    *(f"Broke promise {promise}" for promise in _PROMISES),
)


def attack(
    searches: Sequence[Search], folder: Path, jobs: int = 1, cluster: str | None = None
) -> tuple[str, list[Path]]:
    """Run the searches, and return their table and the files of the counter-examples.

    Writes table.md, summary.json and, for each search and promise, the worst breach found.
    """
    records = run_searches(searches, folder, jobs, cluster)
    saved = [
        _save(search, promise, worst, folder)
        for search, record in zip(searches, records, strict=True)
        for promise, worst in sorted(record["worst"].items())
    ]
    groups: dict[tuple[str, str], list[Record]] = {}
    for record in records:
        groups.setdefault((Path(record["robot"]).stem, record["family"]), []).append(record)
    rows = [
        {"robot": robot, "family": family, **_totals(group)}
        for (robot, family), group in {**groups, ("all", "all"): records}.items()
    ]
    first, seconds = searches[0], sum(record["processor_seconds"] for record in records)
    title = f"attack: {first.settings.predictions} predictions, seed {first.seed}"
    title += f", without {' and '.join(first.without)}" if first.without else ""
    cells = [[f"{v:.3f}" if isinstance(v, float) else v for v in row.values()] for row in rows]
    cost = f"{seconds / rows[-1]['encounters']:.2f} s of processor time for each encounter"
    text = f"{title}\n\n{markdown_table(list(_HEADER), cells)}\n\n{cost}\n"
    (folder / "table.md").write_text(text, encoding="utf-8", errors="replace")
    summary = {
        "format": 1,
        "suite": "attack",
        "seed": first.seed,
        "predictions": first.settings.predictions,
        "without": first.without,
        "rows": rows,
        "counterexamples": [path.name for path in saved],
    }
    (folder / "summary.json").write_text(json.dumps(summary, indent=1) + "\n")
    return text, saved


def _totals(records: Sequence[Record]) -> Record:
    return {
        **{key: sum(r[key] for r in records) for key in ("encounters", "driven", "contacts")},
        "impact": float(max(record["impact"] for record in records)),
        **{f"broke_{p}": sum(r["breaches"].get(p, 0) for r in records) for p in _PROMISES},
    }


def _save(search: Search, promise: str, worst: Record, folder: Path) -> Path:
    name = f"{Path(search.robot).stem}_{search.family}_{search.seed}_{search.index}_{promise}"
    path = folder / "counterexamples" / f"{name.replace('-', '_')}.yaml"
    switches = f" --without {' '.join(search.without)}" if search.without else ""
    remark = f"`rtdd bench attack{switches}` broke {worst['breach']}."
    save_encounter(search.encounter(np.array(worst["point"])), path, remark)
    return path
