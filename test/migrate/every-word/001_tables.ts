import { type Kysely, sql } from 'kysely'

export async function up(db: Kysely<unknown>): Promise<void> {
  await db.schema
    .createTable('account')
    .addColumn('id', 'serial', (column) => column.primaryKey())
    .addColumn('token', 'uuid', (column) => column.notNull().defaultTo(sql`gen_random_uuid()`))
    .addColumn('email', 'varchar(80)', (column) => column.notNull().unique())
    .addColumn('status', 'varchar(10)', (column) =>
      column.defaultTo('new').check(sql`status in ('new', 'it''s old')`),
    )
    .addColumn('active', 'boolean', (column) => column.notNull().defaultTo(true))
    .addColumn('settings', 'jsonb', (column) => column.defaultTo(sql`'{"a": [1]}'::jsonb`))
    .addColumn('photo', 'bytea', (column) => column.defaultTo(sql`'\\x01ff'`))
    .addColumn('balance', 'numeric(10, 2)', (column) => column.notNull().defaultTo(2.3))
    .addColumn('created_at', 'timestamptz', (column) => column.notNull().defaultTo(sql`now()`))
    .addColumn('local_at', 'timestamp', (column) => column.defaultTo(sql`current_timestamp`))
    .addColumn('opens_at', 'timestamptz', (column) => column.defaultTo('2026-01-31T12:00:00.5+02:00'))
    .addColumn('note', 'varchar(5)', (column) => column.defaultTo(null))
    .execute()
  await db.schema
    .createTable('entry')
    .addColumn('id', 'bigserial', (column) => column.primaryKey())
    .addColumn('account_id', 'integer', (column) =>
      column.notNull().references('account.id').onDelete('cascade'),
    )
    .addColumn('quantity', 'smallint')
    .addColumn('doubled', 'integer', (column) => column.generatedAlwaysAs(sql`quantity * 2`).stored())
    .addColumn('total', 'bigint')
    .addColumn('exact', 'numeric')
    .addColumn('whole', sql`numeric(7)`)
    .addColumn('ratio', 'double precision')
    .addColumn('weight', 'real')
    .addColumn('day', 'date')
    .addColumn('hour', 'time')
    .addColumn('seen_at', sql`timestamp(3) with time zone`)
    .addColumn('grade', 'char')
    .addColumn('payload', 'json')
    .addColumn('sort', 'text')
    .addCheckConstraint('entry_sort', sql`sort in ('only')`)
    .addUniqueConstraint('entry_slot', ['day', 'account_id'])
    .execute()
  await db.schema
    .createTable('ticket')
    .addColumn('id', 'bigint', (column) => column.generatedAlwaysAsIdentity().primaryKey())
    .addColumn('title', 'text')
    .execute()
  await db.schema
    .createTable('label')
    .addColumn('id', 'integer', (column) => column.generatedByDefaultAsIdentity())
    .addPrimaryKeyConstraint('label_key', ['id'])
    .execute()
  await db.schema
    .createTable('ticket_label')
    .addColumn('ticket_id', 'bigint', (column) => column.references('ticket.id'))
    .addColumn('label_id', 'integer')
    .addPrimaryKeyConstraint('ticket_label_key', ['ticket_id', 'label_id'])
    .addForeignKeyConstraint('ticket_label_label', ['label_id'], 'label', ['id'])
    .execute()
  await db.schema
    .createTable('unnumbered')
    .addColumn('id', 'integer', (column) => column.primaryKey())
    .execute()
}
