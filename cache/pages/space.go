package pages

// Reserve counts files that are no pages towards --max-size. It returns ErrFull if they do not fit.
func (l *Locked) Reserve(size int64) error {
	if err := l.reserve(onDisk(size)); err != nil {
		return err
	}
	return l.index.Save()
}
