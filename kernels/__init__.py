"""The mathematics, on plain arrays. Private: use it through `epqsweep`.

Numbers in parentheses are the equations of Nasr, Salameh and Moussawi-Haidar (2017).
"""
