// A finned aluminium heat sink on a silicon chip, in millimetres. The mesh is coarse; -accuracy refines it.
SetFactory("OpenCASCADE");
fins = 7; side = 40; base = 4; fin = 1.6; height = 22; chip = 12; die = 1;
DefineConstant[h = 6];

Box(1) = {-side / 2, 0, -side / 2, side, base, side};
For k In {0:fins - 1}
  Box(2 + k) = {-side / 2 + k * (side - fin) / (fins - 1), base, -side / 2, fin, height - base, side};
EndFor
BooleanUnion(100) = {Volume{1}; Delete;}{Volume{2:1 + fins}; Delete;};
Box(101) = {-chip / 2, -die, -chip / 2, chip, die, chip};
BooleanFragments{Volume{100, 101}; Delete;}{}

e = 1e-3;
outside[] = Abs(CombinedBoundary{Volume{:};});
underside[] = Surface In BoundingBox{-side, -die - e, -side, side, e, side};
air[] = outside[];
air[] -= underside[];
outside[] -= air[];

Physical Volume("sink") = {100};
Physical Volume("chip") = {101};
Physical Surface("air") = {air[]};
Physical Surface("board") = {outside[]};
Mesh.MeshSizeMax = h;
