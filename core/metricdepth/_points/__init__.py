"""Objects as points, and linear models of them: embeddings, designs, fits and trends."""
