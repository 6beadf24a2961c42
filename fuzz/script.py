"""A fuzzer's bytes as a list of steps, each an action, a length and so many bytes."""


def steps(data):
    at = 0
    while at + 2 <= len(data):
        end = at + 2 + data[at + 1]
        yield data[at], data[at + 2 : end]
        at = end


def step(action, content=b""):
    return bytes([action, len(content[:255])]) + content[:255]


def pick(choices, number):
    return choices[number % len(choices)]
