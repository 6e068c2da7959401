"""The problems of the quality benchmark. In each list, every third one is set aside."""
