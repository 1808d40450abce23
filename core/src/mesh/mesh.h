/* The MESH chunk: docs/format/mesh.md. */

#ifndef MR_MESH_MESH_H
#define MR_MESH_MESH_H

#include "mesh/attributes.h"

/* Decode a MESH chunk's body after its key. All of the result is in the arena. */
MR_EXPORT mr_status mr_decode_mesh(mr_arena *arena, mr_bytes body, meshreel_mesh *mesh);

/* Fill in the triangles of a mesh that has its faces. */
mr_status mr_triangulate(mr_arena *arena, meshreel_mesh *mesh);

/* The elements of a domain. For the edges, the first call works them out, in the mesh's arena. */
mr_status mr_elements_of(mr_arena *arena, meshreel_mesh *mesh, meshreel_domain domain,
                         mr_elements *elements);

/* Read the fields that come before an attribute's values. */
mr_status mr_read_attribute_type(mr_arena *arena, mr_bytes *in, meshreel_attribute *attribute);

#endif
