// Two layers of the unit square or cube, a for x < 0.4 and b beyond, which meet at "joint".
SetFactory("OpenCASCADE");
DefineConstant[h = 0.2, dim = 2];
e = 1e-6;
If (dim == 2)
  Rectangle(1) = {0, 0, 0, 0.4, 1}; Rectangle(2) = {0.4, 0, 0, 0.6, 1};
  Coherence;
  Physical Surface("a") = {1}; Physical Surface("b") = {2};
  Physical Curve("left") = Curve In BoundingBox{-e, -1, -1, e, 2, 2};
  Physical Curve("joint") = Curve In BoundingBox{0.4 - e, -1, -1, 0.4 + e, 2, 2};
  Physical Curve("right") = Curve In BoundingBox{1 - e, -1, -1, 1 + e, 2, 2};
Else
  Box(1) = {0, 0, 0, 0.4, 1, 1}; Box(2) = {0.4, 0, 0, 0.6, 1, 1};
  Coherence;
  Physical Volume("a") = {1}; Physical Volume("b") = {2};
  Physical Surface("left") = Surface In BoundingBox{-e, -1, -1, e, 2, 2};
  Physical Surface("joint") = Surface In BoundingBox{0.4 - e, -1, -1, 0.4 + e, 2, 2};
  Physical Surface("right") = Surface In BoundingBox{1 - e, -1, -1, 1 + e, 2, 2};
EndIf
Mesh.MeshSizeMin = h; Mesh.MeshSizeMax = h;
