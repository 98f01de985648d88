"""Each benchmark takes turns with its baseline in one run, and reports medians."""
