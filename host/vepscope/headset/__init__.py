"""All that reaches a headset: the link, its keys, deploying and the self-test."""
