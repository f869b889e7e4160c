package cold

import (
	"errors"

	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// CheckFiles checks the header and the size of each file that a loaded snapshot needs,
// and returns what is wrong with them. Its only error is a newer format.
func (s *Store) CheckFiles() (faults []error, err error) {
	for _, id := range s.Referred() {
		s.mu.Lock()
		f := s.byID[id]
		s.mu.Unlock()
		var size int64
		err := s.withReader(f.handle, func(file disk.File) (err error) {
			size, err = file.Size()
			if err != nil {
				return err
			}
			return checkHeader(file)
		})
		s.mu.Lock()
		s.fileBytes += size - f.size
		f.size = size
		f.written = f.blocks.limit
		if err == nil && size < f.written {
			err = errShort
		}
		s.mu.Unlock()
		if errors.Is(err, errNewer) {
			return nil, explain(s.path(f.id), 0, err)
		}
		if err != nil {
			faults = append(faults, s.noteFault(explain(s.path(f.id), 0, err)))
		}
	}
	return faults, nil
}

// RepairHeaders gives a new header to each file whose own is damaged.
func (s *Store) RepairHeaders() error {
	faults, err := s.CheckFiles()
	for _, fault := range faults {
		if damage, ok := errors.AsType[*DamageError](fault); ok && errors.Is(damage.Cause, errHeader) {
			err = errors.Join(err, s.repairHeader(damage.Path))
		}
	}
	return err
}

func (s *Store) repairHeader(path string) error {
	file, err := s.options.FS.Edit(path)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(header(), 0)
	if err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}
