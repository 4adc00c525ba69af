export const platform = 'android';
