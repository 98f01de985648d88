"""The pages. Views are short: selectors read, services write, and a refusal is shown as it is."""
