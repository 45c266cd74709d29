"""The operator's words, for the HMI, messages and reports."""
