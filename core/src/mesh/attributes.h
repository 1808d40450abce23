/* Values that are stored bit for bit: "Attributes" in docs/format/mesh.md. */

#ifndef MR_MESH_ATTRIBUTES_H
#define MR_MESH_ATTRIBUTES_H

#include "entropy/range_coder.h"
#include "mesh/corners.h"

/* The elements of one domain of a mesh. `faces` and their `corners` matter on points and corners.
 */
typedef struct mr_elements {
    meshreel_domain domain;
    uint32_t count;
    mr_polygons faces;
    const uint32_t *corners;
} mr_elements;

size_t mr_type_size(meshreel_type type);

/* Read the method and its fields, into a new array of [elements][components] in the arena. */
mr_status mr_read_values(mr_arena *arena, mr_bytes *in, const mr_elements *elements,
                         meshreel_type type, uint32_t components, void **values);

/* Read the links alone. `nodes` receives the node of each element. */
mr_status mr_read_nodes(mr_arena *arena, mr_decoder *decoder, const mr_elements *elements,
                        uint32_t *nodes, uint32_t *node_count);

/* Decode the range-coded stream of method 1. `nodes` receives the node of each element, of which
 * there is at least one, and `numbers` a new array of [node_count][components] in the arena. With
 * no components, it reads the links alone. */
MR_EXPORT mr_status mr_decode_nodes(mr_arena *arena, const mr_bytes *stream,
                                    const mr_elements *elements, uint32_t components,
                                    uint32_t *nodes, uint32_t *node_count, int64_t **numbers);

#endif
