"""What a queue is: laws, chains, queues, Kendall strings, model files. All immutable, and valid once made."""
