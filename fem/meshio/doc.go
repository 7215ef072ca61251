// Package meshio reads meshes and cell data, and writes fields for viewing.
//
// [ReadGmsh] reads a mesh with its named boundaries and regions. [ReadCells]
// reads one value for each cell of a grid, such as a permeability, from
// Eclipse keywords, a NumPy array or a table. [WriteVTK] and [Series] write
// meshes and fields for ParaView, VisIt and meshio. [ReadDeck] and [WriteEclipse]
// read and write all the rock properties of an Eclipse file. [ReadGmshSurface] and
// [WriteSurfaceVTK] read and write a [Surface] in space.
//
// A file that cannot be read with certainty gives a [*ParseError], never a
// guess. docs/files.md describes the formats and the size limits.
package meshio
