import type { Column } from '../schema/model.js'
import type { Catalogue, CatalogueOptions } from './description.js'

/** The parts of introspection that differ between SQLite and PostgreSQL, for one database. */
export interface Introspector {
  readCatalogue(options: CatalogueOptions): Promise<Catalogue>
  readonly hasSchemas: boolean
  /** A column holds only values of its declared type, in one format. */
  readonly typed: boolean
  /** Normalizes a name, so that names which the database treats as the same are equal. */
  fold(name: string): string
  /** For a column whose values can be stored in several formats: a test for those in another than the store's. */
  otherFormatTest(column: Column): ((stored: unknown) => boolean) | undefined
}
