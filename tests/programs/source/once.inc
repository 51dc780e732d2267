#pragma once
integer :: visits = 1
