import { type Kysely, sql } from 'kysely'

export async function up(db: Kysely<unknown>) {
  await db.schema
    .createTable('person')
    .addColumn('id', 'serial', (column) => column.primaryKey())
    .addColumn('name', 'varchar(20)', (column) => column.notNull())
    .addColumn('email', 'text', (column) => column.unique())
    .addColumn('age', 'integer', (column) => column.check(sql`age >= 0`))
    .addColumn('smokes', 'boolean', (column) => column.notNull().defaultTo(false))
    .addColumn('version', 'integer', (column) => column.notNull().defaultTo(0))
    .addColumn('created_at', 'timestamptz', (column) => column.notNull().defaultTo(sql`now()`))
    .addColumn('updated_at', 'timestamptz', (column) => column.notNull().defaultTo(sql`now()`))
    .execute()
  await db.schema
    .createTable('pet')
    .addColumn('id', 'serial', (column) => column.primaryKey())
    .addColumn('owner_id', 'integer', (column) => column.notNull().references('person.id'))
    .addColumn('name', 'text', (column) => column.notNull())
    .addColumn('deleted_at', 'timestamptz')
    .execute()
  await db.schema
    .createTable('seat')
    .addColumn('aisle', 'text')
    .addColumn('place', 'integer')
    .addColumn('state', 'text', (column) =>
      column
        .notNull()
        .defaultTo('free')
        .check(sql`state in ('free', 'taken')`),
    )
    .addPrimaryKeyConstraint('seat_key', ['aisle', 'place'])
    .execute()
  await db.schema
    .createTable('ledger_entry')
    .addColumn('id', 'uuid', (column) => column.primaryKey().defaultTo(sql`gen_random_uuid()`))
    .addColumn('units', 'bigint', (column) => column.notNull())
    .addColumn('doubled', 'bigint', (column) => column.generatedAlwaysAs(sql`units * 2`).stored())
    .addColumn('amount', 'numeric(10, 2)')
    .addColumn('rate', 'double precision')
    .addColumn('day', 'date')
    .addColumn('hour', 'time')
    .addColumn('paid_at', 'timestamptz')
    .addColumn('meta', 'jsonb')
    .addColumn('scan', 'bytea')
    .execute()
  await db.schema
    .createView('adult')
    .as(sql`select id, name from person where age >= 18`)
    .execute()
}

export async function down(db: Kysely<unknown>) {
  await db.schema.dropView('adult').execute()
  for (const table of ['ledger_entry', 'seat', 'pet', 'person']) await db.schema.dropTable(table).execute()
}
