"""The spellings of a missing value."""

LABEL_GAPS = frozenset({"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"})
"""Gaps in a column of labels. Case matters: "Na" is sodium and "nA" a current."""

NUMBER_GAPS = LABEL_GAPS | {
    *("na", "n.a.", "#NA", "NAN", "NaT", "None", "none", "Null", "\\N", "missing"),
    *("-", "--", "---", "–", "—", ".", "?"),
}
"""Gaps amid numbers. The further ones could each be the name of a group."""
