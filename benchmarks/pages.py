"""Writes the figures into the docs, between a comment with the benchmark's name and the next."""

import re

from tests.harness.data import ROOT

PAGE, README = ROOT / "docs/benchmarks.md", ROOT / "README.md"


def table(figures):
    """A figure in bold misses its target."""
    columns, rows = list(dict.fromkeys(each.column for each in figures)), {}
    for each in figures:
        rows.setdefault(each.name, {})[each.column] = each
    lines = [["", *columns, "Target"]]
    for name, row in rows.items():
        cells = ("" if not (f := row.get(c)) else str(f) if f.met else f"**{f}**" for c in columns)
        targets = [each.target for each in row.values() if each.target]
        shown = ", ".join(targets if len(set(targets)) > 1 else targets[:1])
        lines.append([name, *cells, shown])
    if not any(each.target for each in figures):
        lines = [line[:-1] for line in lines]
    head, *body = ("| " + " | ".join(line) + " |" for line in lines)
    return re.sub(" +", " ", "\n".join([head, "|---" * len(lines[0]) + "|", *body]))


def published(figures):
    """The figures of each row that is not minor, or that misses a target."""
    rows = {each.name for each in figures if not (each.minor and each.met)}
    return [each for each in figures if each.name in rows]


def write(path, name, text):
    place = re.compile(rf"(<!-- {re.escape(name)} -->\n).*?(<!-- end -->)", re.S)
    page, count = place.subn(lambda m: f"{m[1]}\n{text}\n\n{m[2]}", path.read_text("utf-8"))
    if count != 1:
        raise LookupError(f"{path} needs one place for the table: <!-- {name} --> <!-- end -->")
    path.write_text(page, "utf-8")
