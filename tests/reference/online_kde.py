"""The online kernel density estimate in plain NumPy. A component is (weight, mean, covariance)."""

import numpy as np


def normal(points, mean, covariance):
    offsets = np.atleast_2d(points) - mean
    distances = np.einsum("pa,ab,pb->p", offsets, np.linalg.inv(covariance), offsets)
    return np.exp(-distances / 2) / np.sqrt(np.linalg.det(2 * np.pi * covariance))


def density(points, components, bandwidth):
    total = sum(w for w, _, _ in components)
    return sum(w / total * normal(points, m, c + bandwidth) for w, m, c in components)


def pool(components):
    total = sum(w for w, _, _ in components)
    mean = sum(w * m for w, m, _ in components) / total
    return (
        total,
        mean,
        sum(w * (c + np.outer(m - mean, m - mean)) for w, m, c in components) / total,
    )


def roughness(components, spread, pilot):
    total, result = sum(w for w, _, _ in components), 0
    for w, m, c in components:
        for v, n, e in components:
            precision = np.linalg.inv(c + e + pilot)
            slope, product = precision @ (m - n), spread @ precision
            bracket = 2 * np.trace(product @ product) - 4 * slope @ product @ spread @ slope
            bracket += (np.trace(product) - slope @ spread @ slope) ** 2
            result += w * v / total**2 * normal(m, n, c + e + pilot)[0] * bracket
    return result


def plug_in(components, covariance=None, ridge=None):
    """The bandwidth, in the shape of a given covariance and ridge or else the components' own."""
    rows, mean, own = pool(components)
    if covariance is None:
        covariance, ridge = own, 1e-6 * np.diag(own) + 1e-24 * mean**2
    d, ridge = len(mean), np.diag(ridge)
    spread = covariance + ridge
    rough = roughness(components, spread, 2 * (4 / ((d + 2) * rows)) ** (2 / (d + 4)) * spread)
    ratio = d / (np.sqrt(np.linalg.det(4 * np.pi * spread)) * rows * rough)
    return min(1, ratio ** (2 / (d + 4))) * covariance + ridge


def hellinger(components, bandwidth):
    pooled = pool(components)
    d, total = len(bandwidth), 0
    spread = max(d, 3)
    weights = np.array([spread - d, *[0.5] * (2 * d)]) / spread
    for w, m, c in [pooled, *components]:
        steps = np.sqrt(spread) * np.linalg.cholesky(c + bandwidth).T
        points = np.vstack([m, m + steps, m - steps])
        f, g = density(points, components, bandwidth), density(points, [pooled], bandwidth)
        total += w / pooled[0] / 2 * weights @ ((np.sqrt(f) - np.sqrt(g)) ** 2 / (f + g))
    return np.sqrt(total)


def axis(covariance, bandwidth):
    widths = np.sqrt(np.diag(bandwidth))
    values, vectors = np.linalg.eigh(covariance / np.outer(widths, widths))
    return values[-1], vectors[:, -1], widths


def two_means(components, bandwidth):
    """The indices on each side."""
    _, mean, covariance = pool(components)
    _, direction, widths = axis(covariance, bandwidth)
    labels = np.array([direction @ ((m - mean) / widths) > 0 for _, m, _ in components])
    if labels.all() or not labels.any():
        labels = np.arange(len(components)) > 0
    for _ in range(5 if len(components) > 2 else 0):
        costs = []
        for side in (~labels, labels):
            _, centre, spread = pool([components[i] for i in np.flatnonzero(side)])
            precision = np.linalg.inv(spread + bandwidth)
            costs.append(
                [
                    np.trace(precision @ (c + bandwidth + np.outer(m - centre, m - centre)))
                    - np.log(np.linalg.det(precision))
                    for _, m, c in components
                ]
            )
        moved = np.less(costs[1], costs[0])
        if moved.all() or not moved.any():
            break
        labels = moved
    return np.flatnonzero(~labels), np.flatnonzero(labels)


def halves(component, bandwidth):
    w, m, c = component
    variance, direction, widths = axis(c, bandwidth)
    if variance < 1e-12:
        return [component]
    shift = np.sqrt(variance) / 2 * widths * direction
    return [(w / 2, m + sign * shift, c - np.outer(shift, shift)) for sign in (1, -1)]


def refresh(details, tolerance, limit):
    """New detail models, each a list of parts that pool to a component, and the bandwidth."""
    bandwidth = plug_in([pool(parts) for parts in details])
    rows = sum(pool(parts)[0] for parts in details)

    def error(parts):
        return hellinger(parts, bandwidth) * np.sqrt(pool(parts)[0] / rows) if parts[1:] else 0

    members = []
    for parts in details:
        members += [halves(p, bandwidth) for p in parts] if error(parts) > tolerance else [parts]

    clusters = [members]
    while len(clusters) < limit:
        errors = [error([pool(parts) for parts in cluster]) for cluster in clusters]
        if max(errors) <= tolerance:
            break
        worst = clusters.pop(np.argmax(errors))
        sides = two_means([pool(parts) for parts in worst], bandwidth)
        clusters += [[worst[i] for i in side] for side in sides]

    def merged(cluster):
        parts = [part for member in cluster for part in member]
        sides = two_means(parts, bandwidth) if parts[1:] else [[0]]
        return [pool([parts[i] for i in side]) for side in sides]

    return [merged(cluster) for cluster in clusters], bandwidth
