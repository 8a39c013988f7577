\ A bakery buys flour for four months, in tonnes. It can store some, or buy it dearly elsewhere.
Maximize
 profit: 900 bread_jan + 900 bread_feb + 950 bread_mar + 1100 bread_apr
   - 25 store_jan - 25 store_feb - 25 store_mar
   - 700 spot_jan - 700 spot_feb - 700 spot_mar - 700 spot_apr
Subject To
 jan: flour_jan + spot_jan - bread_jan - store_jan = 0
 feb: flour_feb + spot_feb + store_jan - bread_feb - store_feb = 0
 mar: flour_mar + spot_mar + store_feb - bread_mar - store_mar = 0
 apr: flour_apr + spot_apr + store_mar - bread_apr = 0
Bounds
 bread_jan <= 40
 bread_feb <= 45
 bread_mar <= 70
 bread_apr <= 110
 store_jan <= 30
 store_feb <= 30
 store_mar <= 30
End
