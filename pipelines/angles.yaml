description: Offset gathers to angle gathers, without their stretch. Set angle_gathers.velocity.
stages:
  - angle_gathers: {angles: [5, 10, 15, 20, 25, 30, 35]}
