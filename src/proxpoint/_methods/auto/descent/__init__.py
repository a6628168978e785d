"""The paper's descent framework, with fast phases as its oracle."""
