"""Random USD stages, and what OpenUSD itself says that a stage shows."""

import numpy as np
from pxr import Gf, Sdf, Usd, UsdGeom, UsdSkel, Vt

FRAMES = range(1, 7)


def shown(stage, time):
    """(N, 3): every visible point in world space, with Z up."""
    everything = iter(stage.Traverse(Usd.TraverseInstanceProxies()))
    cache, found = UsdGeom.XformCache(time), [np.zeros((0, 3))]
    for prim in everything:
        if prim.IsA(UsdGeom.PointInstancer):
            everything.PruneChildren()
        if UsdGeom.Imageable(prim).ComputeVisibility(time) != "invisible":
            found.append(_moved(_points(prim, time), cache.GetLocalToWorldTransform(prim)))
    points = np.concatenate(found)
    return points[:, [0, 2, 1]] * (1, -1, 1) if UsdGeom.GetStageUpAxis(stage) == "Y" else points


def _points(prim, time):
    if prim.IsA(UsdGeom.PointBased):
        return np.reshape(UsdGeom.PointBased(prim).ComputePointsAtTime(time, time), (-1, 3))
    found, instancer = [np.zeros((0, 3))], UsdGeom.PointInstancer(prim)
    if instancer and instancer.GetProtoIndicesAttr().Get(time):
        tops = list(map(prim.GetStage().GetPrimAtPath, instancer.GetPrototypesRel().GetTargets()))
        matrices = instancer.ComputeInstanceTransformsAtTime(
            time, time, instancer.IncludeProtoXform, instancer.IgnoreMask
        )
        mask, cache = instancer.ComputeMaskAtTime(time), UsdGeom.XformCache(time)
        for place, index in enumerate(instancer.GetProtoIndicesAttr().Get(time)):
            for part in Usd.PrimRange(tops[index]) if not mask or mask[place] else ():
                if UsdGeom.Imageable(part).ComputeVisibility(time) != "invisible":
                    inner = cache.ComputeRelativeTransform(part, tops[index])[0]
                    found.append(_moved(_points(part, time), inner * matrices[place]))
    return np.concatenate(found)


def _moved(points, matrix):
    return points @ np.array(matrix)[:3, :3] + np.array(matrix)[3, :3]


def baked(path):
    """The stage, with its skinning turned into points by the library."""
    stage = Usd.Stage.Open(Usd.Stage.Open(path).Flatten())
    UsdSkel.BakeSkinning(stage.Traverse())
    return stage


class RandomStage:
    """Groups, meshes, particles, instancers, native instances and skins, each on its own keys."""

    def __init__(self, path, seed):
        self.random, self.stage = np.random.default_rng(seed), Usd.Stage.CreateNew(path)
        self.stage.SetStartTimeCode(FRAMES[0])
        self.stage.SetEndTimeCode(FRAMES[-1])
        UsdGeom.SetStageUpAxis(self.stage, "YZ"[seed % 2])
        UsdGeom.SetStageMetersPerUnit(self.stage, 1)
        self.stage.CreateClassPrim("/Asset")
        self.group("/Asset/body", [self.mesh, self.mesh])
        makers = [self.mesh, self.particles, self.instancer, self.instance, self.instance, self.rig]
        for name in ("/left", "/right"):
            self.group(name, [lambda path: self.group(path, self.some(makers)), *self.some(makers)])
        self.stage.Save()

    def some(self, makers):
        return self.random.choice(makers, 2)

    def happens(self, chance=0.5):
        return self.random.random() < chance

    def times(self):
        """Sparse keys, some of them between frames and rounded as a float32 is."""
        keys = np.float32([1, 2, 2.2, 3, 3.7, 4, 5, 6])
        return np.sort(self.random.choice(keys, self.random.integers(1, 4), False)).tolist()

    def key(self, attribute, make, times=None):
        for time in times or (self.times() if self.happens() else [Usd.TimeCode.Default()]):
            attribute.Set(make(), time)

    def vectors(self, count, size=1):
        return Vt.Vec3fArray.FromNumpy(np.float32(self.random.normal(0, size, (count, 3))))

    def turns(self, count):
        return [Gf.Quatf(*self.random.normal(size=4)).GetNormalized() for _ in range(count)]

    def place(self, own):
        if self.happens(0.7):
            self.key(own.AddTranslateOp().GetAttr(), lambda: Gf.Vec3d(self.vectors(1, 3)[0]))
            self.key(own.AddRotateXYZOp().GetAttr(), lambda: self.vectors(1, 90)[0])
            self.key(own.AddScaleOp().GetAttr(), lambda: self.vectors(1)[0])
        if self.happens(0.25):
            states = ["inherited", "invisible"]
            self.key(own.CreateVisibilityAttr(), lambda: self.random.choice(states), self.times())

    def group(self, path, makers):
        kind = UsdGeom.Camera if self.happens(0.15) else UsdGeom.Xform
        self.place(kind.Define(self.stage, path))
        for number, make in enumerate(makers):
            make(f"{path}/part{number}")

    def triangle(self, path):
        mesh = UsdGeom.Mesh.Define(self.stage, path)
        mesh.CreateFaceVertexCountsAttr([3])
        mesh.CreateFaceVertexIndicesAttr([0, 1, 2])
        return mesh

    def mesh(self, path):
        mesh = self.triangle(path)
        self.place(mesh)
        self.key(mesh.CreatePointsAttr(), lambda: self.vectors(3))

    def particles(self, path):
        own, has_velocities = UsdGeom.Points.Define(self.stage, path), self.happens()
        self.place(own)
        for time in self.times():
            count = int(self.random.integers(2, 4))
            own.CreatePointsAttr().Set(self.vectors(count), time)
            if has_velocities:
                own.CreateVelocitiesAttr().Set(self.vectors(count, 20), time)
                own.CreateAccelerationsAttr().Set(self.vectors(count, 99), time)

    def instancer(self, path):
        own, times = UsdGeom.PointInstancer.Define(self.stage, path), self.times()
        self.place(own)
        self.group(f"{path}/pair", [self.mesh, self.mesh])
        self.mesh(f"{path}/single")
        own.CreatePrototypesRel().SetTargets([f"{path}/pair", f"{path}/single"])
        self.key(
            own.CreateProtoIndicesAttr(), lambda: self.random.integers(0, 2, 3).tolist(), times
        )
        self.key(own.CreatePositionsAttr(), lambda: self.vectors(3, 5), times)
        self.key(own.CreateOrientationsfAttr(), lambda: self.turns(3), times)
        self.key(own.CreateScalesAttr(), lambda: self.vectors(3), times)
        self.key(own.CreateInvisibleIdsAttr(), lambda: [int(self.random.integers(0, 5))])
        if self.happens(0.7):
            self.key(own.CreateVelocitiesAttr(), lambda: self.vectors(3, 20), times)
        if self.happens(0.7):
            self.key(own.CreateAngularVelocitiesAttr(), lambda: self.vectors(3, 900), times)

    def instance(self, path):
        own = UsdGeom.Xform.Define(self.stage, path)
        self.place(own)
        own.GetPrim().GetReferences().AddInternalReference("/Asset")
        own.GetPrim().SetInstanceable(True)

    def rig(self, path):
        """Its keys are on every time that any has, since the library bakes at no others."""
        times = np.float32([1, 2, 2.2, 3, 3.7, 4, 5, 6]).tolist()
        UsdSkel.Root.Define(self.stage, path)
        skeleton = UsdSkel.Skeleton.Define(self.stage, f"{path}/bones")
        skeleton.AddTranslateOp().Set((1, 2, 3))
        skeleton.CreateJointsAttr(["hip", "hip/knee"])
        poses = [Gf.Matrix4d().SetTranslate(Gf.Vec3d(one)) for one in self.vectors(2)]
        skeleton.CreateBindTransformsAttr(poses)
        skeleton.CreateRestTransformsAttr(poses)
        walk = UsdSkel.Animation.Define(self.stage, f"{path}/walk")
        walk.CreateJointsAttr(["hip/knee", "hip"])
        walk.CreateScalesAttr([(1, 1, 1)] * 2)
        walk.CreateBlendShapesAttr(["unused", "smile"])
        self.key(walk.CreateTranslationsAttr(), lambda: self.vectors(2), times)
        self.key(walk.CreateRotationsAttr(), lambda: self.turns(2), times)
        self.key(walk.CreateBlendShapeWeightsAttr(), lambda: self.random.random(2).tolist(), times)
        bones = UsdSkel.BindingAPI.Apply(skeleton.GetPrim())
        bones.CreateAnimationSourceRel().SetTargets([walk.GetPath()])

        mesh, is_rigid = self.triangle(f"{path}/skin"), self.happens(0.3)
        mesh.CreatePointsAttr(self.vectors(3))
        binding = UsdSkel.BindingAPI.Apply(mesh.GetPrim())
        binding.CreateSkeletonRel().SetTargets([skeleton.GetPath()])
        binding.CreateJointsAttr(["hip/knee", "hip"])
        binding.CreateGeomBindTransformAttr(poses[0])
        binding.CreateSkinningMethodAttr("dualQuaternion" if self.happens() else "classicLinear")
        count = 1 if is_rigid else 3
        binding.CreateJointIndicesPrimvar(is_rigid, 2).Set([0, 1] * count)
        binding.CreateJointWeightsPrimvar(is_rigid, 2).Set([1, 0, 0.5, 0.5, 0.2, 0.8][: 2 * count])
        if self.happens():
            smile = UsdSkel.BlendShape.Define(self.stage, Sdf.Path(f"{path}/skin/smile"))
            smile.CreateOffsetsAttr(self.vectors(2))
            smile.CreatePointIndicesAttr([2, 0])
            binding.CreateBlendShapesAttr(["smile"])
            binding.CreateBlendShapeTargetsRel().SetTargets([smile.GetPath()])
