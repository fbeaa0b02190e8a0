// A base with four fins that are one to three cells thick.
SetFactory("OpenCASCADE");
DefineConstant[h = 0.03];
Rectangle(1) = {0, 0, 0, 1, 0.15};
For k In {0:3}
  Rectangle(2 + k) = {0.05 + 0.27 * k, 0.1, 0, 0.025 + 0.02 * k, 0.6};
EndFor
BooleanUnion(9) = {Surface{1}; Delete;}{Surface{2:5}; Delete;};
Mesh.MeshSizeMin = h; Mesh.MeshSizeMax = h;
Physical Curve("held") = Curve In BoundingBox{-0.01, -0.01, -1, 1.01, 0.01, 1};
Physical Curve("cooled") = Curve In BoundingBox{-0.01, 0.69, -1, 1.01, 0.71, 1};
Physical Surface("body") = {9};
