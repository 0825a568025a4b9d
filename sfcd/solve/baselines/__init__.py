"""The paper's methods: its ILP, SeqSort, SeqBiased and GWO."""
