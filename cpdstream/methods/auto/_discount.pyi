class Discount:
    factor: float
