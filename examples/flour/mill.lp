\ A mill grinds up to 55 tonnes a month, and 15 more in overtime. It has a silo of its own.
Minimize
 cost: 400 grind_jan + 410 grind_feb + 430 grind_mar + 460 grind_apr
   + 590 overtime_jan + 600 overtime_feb + 620 overtime_mar + 650 overtime_apr
   + 40 silo_jan + 40 silo_feb + 40 silo_mar
Subject To
 jan: grind_jan + overtime_jan - flour_jan - silo_jan = 0
 feb: grind_feb + overtime_feb + silo_jan - flour_feb - silo_feb = 0
 mar: grind_mar + overtime_mar + silo_feb - flour_mar - silo_mar = 0
 apr: grind_apr + overtime_apr + silo_mar - flour_apr = 0
Bounds
 grind_jan <= 55
 grind_feb <= 55
 grind_mar <= 55
 grind_apr <= 55
 overtime_jan <= 15
 overtime_feb <= 15
 overtime_mar <= 15
 overtime_apr <= 15
End
