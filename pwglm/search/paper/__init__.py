"""The paper's algorithm: candidates, the swarm and the final adjustment."""
