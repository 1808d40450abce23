"""Reading back one coding of a static attribute, through the core's decoder of meshes."""

from meshreel.codecs.entropy.packing import Packer
from meshreel.core.container import unpack_mesh
from meshreel.reel.blocks.attributes import AttributeType
from meshreel.reel.container.mesh_chunk import pack_mesh


def unpack_values(data, dtype, components, domain, bare):
    """The chunk of a `bare` mesh ends with the count of its attributes."""
    fields = Packer().raw(pack_mesh(bare)[:-1]).count(1)
    AttributeType("", "", domain, dtype, components).pack(fields)
    return unpack_mesh(fields.raw(data).finish()).attributes[0].values
