"""The mathematics, on plain arrays. Private: use it through `epqsweep`.

Numbers in parentheses are the equations of Nasr, Salameh and Moussawi-Haidar (2017).

The comment on a tuned number gives its kind. "Derived" follows from an inequality, from rounding or
from a stated accuracy. "Empirical" was found by trial, and names its test. "Stated" is a limit or
tolerance that the manual gives. "Speed only" changes no answer beyond the stated accuracy.
"""
