"""The paper's reachable sets: fit g, solve the programs (D_i), certify the solutions."""
