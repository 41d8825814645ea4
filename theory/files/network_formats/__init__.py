"""One reader for each form that a network comes in. Each gives an `EdgeList`."""
