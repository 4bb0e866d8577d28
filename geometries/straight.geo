// A straight fin that stands on the x axis, as between the flat tubes of a slotted-rib exchanger.
// Lengths are in mm, and the air flows along x.
SetFactory("OpenCASCADE");

DefineConstant[
  length = {40, Name "Fin/Length along the flow"},
  height = {15, Name "Fin/Height"}
];

Rectangle(1) = {0, 0, 0, length, height};
Physical Surface("fin") = {1};
Physical Curve("base") = {1};
Physical Curve("trailing") = {2};
Physical Curve("tip") = {3};
Physical Curve("leading") = {4};

// The mesh that Gmsh makes of it, and that finfem solves on with mesh = "script".
DefineConstant[
  size = {1, Name "Mesh/Size"},
  order = {2, Name "Mesh/Order"}
];
Mesh.MeshSizeMax = size;
Mesh.ElementOrder = order;
