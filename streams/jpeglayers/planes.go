package jpeglayers

import (
	"image"
	"image/color"
)

// plane is one component of a picture.
type plane struct {
	samples               []uint8
	stride, width, height int
}

// row repeats the edge for a y beyond it.
func (p plane) row(y int) []uint8 {
	return p.samples[min(max(y, 0), p.height-1)*p.stride:][:p.width]
}

func halfOf(r image.Rectangle) image.Rectangle { return image.Rect(0, 0, (r.Dx()+1)/2, (r.Dy()+1)/2) }

func planes(picture *image.YCbCr) [3]plane {
	full, half := picture.Rect, halfOf(picture.Rect)
	return [3]plane{
		{picture.Y, picture.YStride, full.Dx(), full.Dy()},
		{picture.Cb, picture.CStride, half.Dx(), half.Dy()},
		{picture.Cr, picture.CStride, half.Dx(), half.Dy()},
	}
}

func to420(picture image.Image) *image.YCbCr {
	in, ok := picture.(*image.YCbCr)
	if !ok {
		in = to444(picture)
	}
	if in.SubsampleRatio == image.YCbCrSubsampleRatio420 {
		return in
	}
	out := image.NewYCbCr(in.Rect, image.YCbCrSubsampleRatio420)
	out.Y, out.YStride = in.Y, in.YStride
	half, last := halfOf(in.Rect), in.Rect.Max.Sub(image.Pt(1, 1))
	for y := range half.Dy() {
		top, bottom := in.COffset(0, 2*y), in.COffset(0, min(2*y+1, last.Y))
		for x := range half.Dx() {
			left, right := in.COffset(2*x, 0), in.COffset(min(2*x+1, last.X), 0)
			out.Cb[y*out.CStride+x] = mean(in.Cb[top+left], in.Cb[top+right], in.Cb[bottom+left], in.Cb[bottom+right])
			out.Cr[y*out.CStride+x] = mean(in.Cr[top+left], in.Cr[top+right], in.Cr[bottom+left], in.Cr[bottom+right])
		}
	}
	return out
}

// to444 takes the grey pictures of night vision, and the rare ones in RGB.
func to444(picture image.Image) *image.YCbCr {
	out := image.NewYCbCr(picture.Bounds(), image.YCbCrSubsampleRatio444)
	grey, isGrey := picture.(*image.Gray)
	for y := range out.Rect.Dy() {
		for x := range out.Rect.Dx() {
			c := color.YCbCr{Cb: 128, Cr: 128}
			if isGrey {
				c.Y = grey.Pix[y*grey.Stride+x]
			} else {
				c, _ = color.YCbCrModel.Convert(picture.At(x, y)).(color.YCbCr)
			}
			i := y*out.YStride + x
			out.Y[i], out.Cb[i], out.Cr[i] = c.Y, c.Cb, c.Cr
		}
	}
	return out
}

func mean(a, b, c, d uint8) uint8 { return uint8((int(a) + int(b) + int(c) + int(d) + 2) / 4) }

func halve(full *image.YCbCr) *image.YCbCr {
	small := image.NewYCbCr(halfOf(full.Rect), image.YCbCrSubsampleRatio420)
	for i, to := range planes(small) {
		from := planes(full)[i]
		for y := range to.height {
			top, bottom, row := from.row(2*y), from.row(2*y+1), to.row(y)
			for x := range row {
				right := min(2*x+1, from.width-1)
				row[x] = mean(top[2*x], top[right], bottom[2*x], bottom[right])
			}
		}
	}
	return small
}

// addEnlarged adds sign × (small, enlarged, less 128) to full. Enlarging is
// bilinear: each way, 3/4 of the nearest sample and 1/4 of the next.
func addEnlarged(full, small *image.YCbCr, sign int32) {
	for i, to := range planes(full) {
		from := planes(small)[i]
		// blend is a row enlarged in height, with its edges repeated.
		blend := make([]int32, from.width+2)
		for y := range to.height {
			near, far := from.row(y/2), from.row(y/2+y%2*2-1)
			for x := range near {
				blend[x+1] = 3*int32(near[x]) + int32(far[x])
			}
			blend[0], blend[from.width+1] = blend[1], blend[from.width]
			row := to.row(y)
			for x, sample := range row {
				enlarged := (3*blend[x>>1+1] + blend[x>>1+x&1*2] + 8) >> 4
				row[x] = uint8(min(max(int32(sample)+sign*(enlarged-128), 0), 255))
			}
		}
	}
}
