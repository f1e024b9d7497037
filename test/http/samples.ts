import { tables } from '../support/stores.js'

/** A column of each kind, and one that stays hidden. */
export const ddl = tables({
  sample: {
    id: 'serial primary key',
    count: 'integer',
    big: 'bigint',
    ratio: 'double precision',
    price: 'numeric(8, 2)',
    flag: 'boolean',
    title: 'varchar(12) unique',
    mood: "text check (mood in ('up', 'down'))",
    at: 'timestamptz',
    day: 'date',
    hour: 'time',
    token: 'uuid',
    blob: 'bytea',
    data: 'jsonb',
    classified: "text default 'hunter2'",
    version: 'integer not null default 0',
  },
  moment: { at: 'timestamptz primary key', 'odd name': 'integer' },
})

export const config = {
  conventions: { version: 'version' },
  tables: { sample: { columns: { big: 'bigint' } } },
}

/** A row as it travels. */
export const wire = {
  count: -7,
  big: '9223372036854775807',
  ratio: 1.5,
  price: '2.30',
  flag: true,
  title: 'é😀',
  mood: 'up',
  at: '2026-01-31T12:00:00.123456Z',
  day: '2026-01-31',
  hour: '23:59:00',
  token: '123e4567-e89b-12d3-a456-426614174000',
  blob: '+/8A/w==',
  data: { list: [1, null, '2026-01-31T12:00:00Z'], toJSON: 1 },
}

export const fields = Object.keys(wire)

export const samples = {
  table: 'sample',
  verbs: ['create', 'read', 'update', 'destroy'],
  read: ['id', ...fields],
  write: fields,
}
