"""Prime factors of numbers up to 2⁶⁴."""

from itertools import count
from math import gcd

# As Miller–Rabin witnesses, the first twelve primes leave no doubt up to 2⁶⁴.
_SMALL_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)


def prime_factors(number: int) -> set[int]:
    if number == 1:
        return set()
    divisor = next((prime for prime in _SMALL_PRIMES if number % prime == 0), None)
    if divisor is not None:
        return {divisor} | prime_factors(number // divisor)
    if _is_prime(number):
        return {number}
    divisor = _divisor(number)
    return prime_factors(divisor) | prime_factors(number // divisor)


def _is_prime(number: int) -> bool:
    """Miller–Rabin, for a number with no small factor."""
    twos = ((number - 1) & (1 - number)).bit_length() - 1
    odd = (number - 1) >> twos
    return all(
        pow(witness, odd, number) == 1 or any(pow(witness, odd << power, number) == number - 1 for power in range(twos))
        for witness in _SMALL_PRIMES
    )


def _divisor(composite: int) -> int:
    """Pollard's rho."""
    for shift in count(1):
        slow = fast = 2
        divisor = 1
        while divisor == 1:
            slow = (slow * slow + shift) % composite
            fast = ((fast * fast + shift) ** 2 + shift) % composite
            divisor = gcd(slow - fast, composite)
        if divisor != composite:
            break
    return divisor
