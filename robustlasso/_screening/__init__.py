"""The stage before a fit: find wrong entries in X, and repair them or leave their rows out.

_columns        each covariate's median, MAD, and the gaps in its tails
_resistant_fit  a quick fit that far values cannot mislead
_gross_errors   "auto": which of the values beyond a gap the response shows to be errors
_contamination  "resist": bad leverage points
_repair         whether a wrong cell is replaced, and by what
_stage          the order of these steps, and the record that estimators keep
"""

from robustlasso._screening._stage import Screening, screen, warn_of_extrapolation

__all__ = ["Screening", "screen", "warn_of_extrapolation"]
