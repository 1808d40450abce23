"""Random Alembic archives, and what Alembic itself says that an archive shows."""

import imath
import numpy as np
from alembic3d import Abc, AbcCoreAbstract, AbcGeom

_WRAP = Abc.WrapExistingFlag.kWrapExisting


def shown(path, time):
    """(N, 3): every visible point in world space, with Z up."""
    archive, at = Abc.IArchive(path), Abc.ISampleSelector(float(time))

    def points(node, matrix):
        if AbcGeom.IXform.matches(node.getMetaData()):
            sample = AbcGeom.IXform(node, _WRAP).getSchema().getValue(at)
            matrix = np.array(sample.getMatrix()) @ (
                matrix if sample.getInheritsXforms() else np.eye(4)
            )
        geometry = node.getProperties().getPropertyHeader(
            ".geom"
        ) and node.getProperties().getProperty(".geom")
        if (
            geometry
            and geometry.getPropertyHeader("P")
            and not AbcGeom.IsAncestorInvisible(node, at)
        ):
            own = np.reshape(
                [tuple(one) for one in geometry.getProperty("P").getValue(at)], (-1, 3)
            )
            yield own @ matrix[:3, :3] + matrix[3, :3]
        for child in node.children:
            yield from points(child, matrix)

    found = np.concatenate([np.zeros((0, 3)), *points(archive.getTop(), np.eye(4))])
    return found[:, [0, 2, 1]] * (1, -1, 1)


def sampling(archive, seconds):
    times = AbcCoreAbstract.TimeVector()
    times.extend(list(map(float, seconds)))
    kind = AbcCoreAbstract.TimeSamplingType(AbcCoreAbstract.AcyclicFlag.kAcyclic)
    return archive.addTimeSampling(AbcCoreAbstract.TimeSampling(kind, times))


def set_points(shape, points):
    sample = AbcGeom.OPointsSchemaSample()
    positions = imath.V3fArrayFromBuffer(np.array(points, np.float32))
    ids = imath.IntArrayFromBuffer(np.arange(len(points), dtype=np.int32))
    sample.setPositions(positions)
    sample.setIds(ids)
    shape.getSchema().set(sample)


def random_archive(path, seed):
    """Nested transforms, particles and instances, with every kind of visibility. Returns its times,
    which are rounded as a float32 is.
    """
    random, archive = np.random.default_rng(seed), Abc.CreateArchiveWithInfo(path, 24.0, "", "")
    seconds = np.float32(np.array([1001, 1001.2, 1001.4, 1002, 1003]) / 24).astype(float)
    times, shapes = sampling(archive, seconds), []

    def hide(node):
        if random.random() < 0.4:
            visible = AbcGeom.CreateVisibilityProperty(node, times)
            for state in random.integers(-1, 2, len(seconds)).tolist():
                visible.setValue(state)

    def transform(parent, name, depth):
        node, may_leave = AbcGeom.OXform(parent, name, times), random.random() < 0.3
        for _ in seconds[: random.choice([1, len(seconds)])]:
            sample = AbcGeom.XformSample()
            sample.setTranslation(imath.V3d(*random.normal(0, 3, 3)))
            sample.setRotation(imath.V3d(*random.normal(size=3)), random.uniform(0, 360))
            sample.setScale(imath.V3d(*random.normal(size=3)))
            sample.setInheritsXforms(not (may_leave and random.random() < 0.5))
            node.getSchema().set(sample)
        hide(node)
        if shapes and random.random() < 0.3:
            node.addChildInstance(shapes[0], "copy")
        elif not depth or random.random() < 0.5:
            shapes.append(AbcGeom.OPoints(node, "shape", times))
            for _ in seconds:
                set_points(shapes[-1], random.normal(size=(random.integers(1, 4), 3)))
            hide(shapes[-1])
        return node

    top = transform(archive.getTop(), "set", 2)
    for name in "ab":
        group = transform(top, name, 1)
        for number in "12":
            transform(group, name + number, 0)
    return seconds
