package media

import (
	"slices"
	"strconv"
)

var codecCodes = map[string][]string{
	"VP6": {"VP6F", "VP6A"}, "VP8": {"vp08"}, "VP9": {"vp09"}, "H.266": {"vvc1", "vvi1"},
	"H.263": {"s263", "h263"}, "Sorenson": {"FLV1", "SVQ1", "SVQ3"}, "Flash Screen": {"FSV1", "FSV2"},
	"MPEG-2": {"m2v1", "mp2v"}, "MPEG-4 Part 2": {"mp4v"}, "PNG": {"png "}, "DNxHD": {"AVdn", "AVdh"},
	"ProRes": {"apch", "apcn", "apcs", "apco", "ap4h", "ap4x"}, "DV": {"dvc ", "dvcp"},
	"AC-3": {"ac-3"}, "E-AC-3": {"ec-3"}, "FLAC": {"fLaC"}, "ALAC": {"alac"}, "AMR": {"samr", "sawb"},
	"ADPCM": {"ima4"}, "Nellymoser": {"nmos"}, "Speex": {"spex"}, "MP2": {".mp2"},
	"PCM": {"lpcm", "ipcm", "fpcm", "sowt", "twos", "in24", "in32", "fl32", "fl64"}, "Uncompressed": {"raw ", "2vuy"},
}

// CodecName gives the usual name for a four-character code.
func CodecName(code string) string {
	for name, codes := range codecCodes {
		if slices.Contains(codes, code) {
			return name
		}
	}
	return strconv.QuoteToASCII(code)
}
