// The unit sphere in 6(n-1)^2 quadrilaterals.
// gmsh -2 sphere.geo -setnumber n 5 -format msh22 -o sphere-22.msh
// gmsh -2 sphere.geo -order 4 -bin -o sphere-order4-41b.msh
DefineConstant[n = 2];
a = 1/Sqrt(3);
Point(9) = {0,0,0};
For k In {0:7}
 Point(k+1) = {a*(2*(k%2)-1), a*(2*(Floor(k/2)%2)-1), a*(2*Floor(k/4)-1)};
EndFor
Circle(1)={1,9,2};Circle(2)={3,9,4};Circle(3)={5,9,6};Circle(4)={7,9,8};
Circle(5)={1,9,3};Circle(6)={2,9,4};Circle(7)={5,9,7};Circle(8)={6,9,8};
Circle(9)={1,9,5};Circle(10)={2,9,6};Circle(11)={3,9,7};Circle(12)={4,9,8};
Curve Loop(1)={1,6,-2,-5};Curve Loop(2)={3,8,-4,-7};Curve Loop(3)={1,10,-3,-9};
Curve Loop(4)={2,12,-4,-11};Curve Loop(5)={5,11,-7,-9};Curve Loop(6)={6,12,-8,-10};
For k In {1:6}
 Surface(k) = {k} In Sphere {9};
EndFor
Transfinite Curve{:} = n; Transfinite Surface{:}; Recombine Surface{:};
Physical Surface("skin") = {1:6};
