"""`python -m tools`."""

from tools.generated import ROOT, stale

for path, text in stale().items():
    path.write_text(text, encoding="utf-8", newline="\n")
    print(f"wrote {path.relative_to(ROOT)}")
