"""For the chapters that go beyond the paper."""
