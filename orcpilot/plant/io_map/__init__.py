"""The plant file's `[io]` table: buses, devices, their profiles, and where each signal is."""
