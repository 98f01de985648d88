"""Every change that a person or a program can make. Pages, the API and the command line all call these."""
